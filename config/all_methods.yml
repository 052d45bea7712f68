# Every method at its defaults, on instances that tell them apart. A method that cannot
# take an instance says why. The flows are left out: they are models of two methods.
#   benchopt run . --config config/all_methods.yml
objective:
  - Bilevel[max_iter=50000]
dataset:
  - nemirovski[outer=[l1,l2]]
  - breast_cancer[lipschitz=[loose,tight]]
  - simulated[outer=[smooth,elastic],constraint=nonnegative]
  - simulated[outer=smooth,constraint=box]
  - sparse_recovery
solver:
  - (?!Flow-)*  # A pattern, so that a new solver needs no line here.
timeout: 3600
# With -j, joblib would size its batches on the first, short runs, and then hand
# many long ones to a single worker.
parallel-config: {backend: loky, batch_size: 1}
