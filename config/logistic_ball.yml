# Logistic regression in an l1 ball, as in arXiv:2402.05415 and arXiv:2402.02155.
# Save LIBSVM's a1a data as "a1a" in this folder first. From the start 0, descent on F
# alone can end at the least H, so this compares the methods on the inner level only.
#   benchopt run . --config config/logistic_ball.yml
objective:
  - Bilevel[max_iter=10000]
dataset:
  - file[path=a1a,intercept=True,constraint=l1_ball,radius=10,outer=l2]
timeout: 3600
