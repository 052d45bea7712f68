# Over-parameterised regression with a validation loss in a ball: the l1 ball of
# arXiv:2206.08868 and the l2 ball of arXiv:2402.08097, on the diabetes data.
#   benchopt run . --config config/overparameterized.yml
objective:
  - Bilevel[max_iter=100000]
dataset:
  - overparameterized[n=100,degree=3,constraint=[l1_ball,l2_ball]]
timeout: 3600
