"""The numbers that are reported at a point of a run."""
