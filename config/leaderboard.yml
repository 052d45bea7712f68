# The variants and the budget of `make leaderboard`, which adds the seeds and the grids.
# By itself, this runs the solvers at their defaults on the first seed:
#   benchopt run . --config config/leaderboard.yml
objective:
  - Bilevel[max_calls=20000]
dataset:
  # With linear constraints.
  - nemirovski[outer=[l1,l2]]
  - nemirovski[d=30,J=15,outer=[l1,l2]]
  - simulated[outer=[l1,l2]]
  - simulated[outer=elastic,constraint=nonnegative]
  - simulated[outer=smooth,constraint=box]
  - simulated[outer=validation,constraint=l1_ball]
  - collinear[outer=[l2,elastic]]
  - portfolio
  - sparse_recovery
  - overparameterized[constraint=[l1_ball,l2_ball]]
  - integral_equation[kernel=phillips,rank=5]
  - integral_equation[kernel=baart,rank=3]
  # General.
  - morozov[kernel=[phillips,baart]]
  - lasso
  - noisy_recovery
  - max_margin[data=[planted,digits],outer=[l2,l1]]
  - breast_cancer[degree=2]
  # With linear constraints again. They are slow, and the last are started first.
  - inpainting[size=16]
  - matrix_completion[n=16,rank=1,known=0.8]
# For `benchopt run` alone. The ranking has no limit of time.
timeout: 300
