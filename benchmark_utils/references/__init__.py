"""Finding and certifying inf F, H* and x*."""
