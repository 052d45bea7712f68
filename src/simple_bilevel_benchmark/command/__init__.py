"""The command `bilevel`. main.py has its arguments."""
