# The logistic experiment of arXiv:2505.14389, Section 5.3.
#   benchopt run . --config config/logistic.yml
objective:
  - Bilevel[max_iter=50000]
dataset:
  - breast_cancer[degree=3,lipschitz=loose,start=uniform]
solver:
  - Bi-PG[delta=0.95,c=100,beta=1,step=1.95]
  - Bi-FISTA[delta=1.9,c=100,beta=1,alpha=4,gamma=1,step=0.95]
  - FBi-PG[delta=1.9,alpha=4,step=0.95]
  # staBiM counts k from 0, so beta=2 gives it the weights of Bi-PG with beta=1.
  - staBiM[delta=0.95,c=100,beta=2,step=0.99]
  - Bi-SG-II[delta=0.95,c=100,step=1]
# benchopt's default of 100 s would cut the curves short on a slow machine.
timeout: 3600
