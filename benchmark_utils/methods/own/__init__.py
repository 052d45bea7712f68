"""The steps of our own three methods: Homotopy, QN-Path and Multipliers."""
