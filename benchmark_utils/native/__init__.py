"""Building blocks of compiled code: vectors, pointers, SIMD and a root search."""
