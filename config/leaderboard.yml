# The suite and the budget of `make leaderboard`, which adds every solver's grid.
# By itself, this runs the solvers at their defaults:
#   benchopt run . --config config/leaderboard.yml
objective:
  - Bilevel[max_calls=20000]
dataset:
  - nemirovski[outer=[l1,l2]]
  - nemirovski[d=30,J=15,outer=[l1,l2]]
  - holder[rho=[1.5,2]]
  - breast_cancer[degree=2]
  - simulated[outer=[l1,l2],seed=[0,1]]
  - simulated[outer=elastic,constraint=nonnegative,seed=[0,1]]
  - simulated[outer=smooth,constraint=box,seed=[0,1]]
  - simulated[outer=validation,constraint=l1_ball,seed=[0,1]]
  - sparse_recovery[seed=[0,1]]
  - overparameterized[constraint=[l1_ball,l2_ball],seed=[0,1]]
  - collinear[outer=[l2,elastic],seed=[0,1]]
  - integral_equation[kernel=phillips,rank=5,seed=[0,1]]
  - integral_equation[kernel=baart,rank=3,seed=[0,1]]
  - inpainting[size=16,seed=[0,1]]
timeout: 300
