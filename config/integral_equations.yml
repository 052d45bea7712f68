# The three integral equations of BiG-SAM and adaBiM as published, where
# recovery_error is the metric to read, and then at a rank where H has a choice.
#   benchopt run . --config config/integral_equations.yml
objective:
  - Bilevel[max_iter=10000]
dataset:
  - integral_equation[kernel=[phillips,baart,foxgood],n=1000]
  - integral_equation[kernel=phillips,n=1000,rank=5]
  - integral_equation[kernel=baart,n=1000,rank=3]
  - integral_equation[kernel=foxgood,n=1000,rank=2]
timeout: 3600
