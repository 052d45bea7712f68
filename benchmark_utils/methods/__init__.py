"""What solver files share: weights, stages, step rules, and the flows."""
