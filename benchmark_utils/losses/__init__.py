"""The losses of a linear model, on dense and sparse matrices."""
