# The instances on which `make leaderboard` ranks by time. The timeout is each run's
# budget in seconds. Each family has one variant in leaderboard.yml, which tunes for it.
#   benchopt run . --config config/leaderboard_time.yml -s Homotopy -s Bi-FISTA
objective:
  - Bilevel[max_iter=1e9]
dataset:
  - breast_cancer
  - noisy_recovery[n=1000,d=4000]
  - sparse_recovery[n=1000,d=4000]
  - inpainting[size=64]
  - matrix_completion[n=60,rank=3]
timeout: 1.5
