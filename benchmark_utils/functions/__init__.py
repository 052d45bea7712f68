"""The other built-in parts, and what any part may declare."""
