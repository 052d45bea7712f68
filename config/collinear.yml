# The least-norm and the elastic-net solution of a collinear regression, as in
# arXiv:2402.05415 and arXiv:2402.02155, on the diabetes data.
#   benchopt run . --config config/collinear.yml
objective:
  - Bilevel[max_iter=50000]
dataset:
  - collinear[outer=[l2,elastic]]
timeout: 3600
