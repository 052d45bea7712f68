# The quadratic experiment of arXiv:2505.14389, Section 5.2: 20 values of delta,
# evenly spaced on [1.1, 1.9], and their halves for the three first-order methods.
#   benchopt run . --config config/quadratic.yml
objective:
  - Bilevel[max_iter=10000]
dataset:
  - nemirovski[d=7,J=4,outer=l1]
solver:
  - Bi-FISTA:
      delta: &second_order [1.1, 1.142105263158, 1.184210526316, 1.226315789474,
        1.268421052632, 1.310526315789, 1.352631578947, 1.394736842105,
        1.436842105263, 1.478947368421, 1.521052631579, 1.563157894737,
        1.605263157895, 1.647368421053, 1.689473684211, 1.731578947368,
        1.773684210526, 1.815789473684, 1.857894736842, 1.9]
      c: 10
      beta: 10
      alpha: 4
      gamma: 20
      step: 0.95
  - FBi-PG: {delta: *second_order, alpha: 4, step: 0.95}
  - Bi-PG:
      delta: &first_order [0.55, 0.571052631579, 0.592105263158, 0.613157894737,
        0.634210526316, 0.655263157895, 0.676315789474, 0.697368421053,
        0.718421052632, 0.739473684211, 0.760526315789, 0.781578947368,
        0.802631578947, 0.823684210526, 0.844736842105, 0.865789473684,
        0.886842105263, 0.907894736842, 0.928947368421, 0.95]
      c: 10
      beta: 10
      step: 1.9
  - staBiM: {delta: *first_order, c: 10, beta: 10, step: 0.95}
  - Bi-SG-II: {delta: *first_order, c: 10, step: 0.95}
