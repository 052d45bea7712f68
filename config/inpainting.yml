# Inpainting with all four parts, by lifting.
#   benchopt run . --config config/inpainting.yml
objective:
  - Bilevel[max_iter=10000]
dataset:
  - inpainting[size=128]
timeout: 3600
