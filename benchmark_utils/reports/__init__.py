"""Reading, ranking and drawing stored results. It runs no method."""
