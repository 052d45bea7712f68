# Each regime of delta for the paper's two algorithms. With rho = 1.5, rho* = 3, and
# with eta = 1 for Bi-PG and 2 for Bi-FISTA, the four values are:
#   delta < eta/rho*    eta/rho* < delta < eta    delta = eta    delta > eta
# With the last, the iterates stop short of the bilevel solution.
#   benchopt run . --config config/regimes.yml
objective:
  - Bilevel[max_iter=1000000]
dataset:
  - holder[rho=1.5,d=7,J=4]
solver:
  - Bi-PG[delta=[0.25,0.6,1,1.5],c=1,beta=1,step=0.5]
  - Bi-FISTA[delta=[0.5,1.2,2,3],c=1,beta=1,alpha=4,gamma=1,step=0.5]
