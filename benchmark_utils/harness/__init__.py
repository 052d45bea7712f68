"""Running under benchopt, and the metrics. Only it uses benchopt's private parts."""
