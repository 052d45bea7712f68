"""The figures, as data and as drawings."""
