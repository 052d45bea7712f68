"""`make compare`: the runs, the figures and the text of the experiments of a paper."""
