"""Compiled code, its threads and its cache. Every private use of Numba is here."""
