"""A part of any kind behind one pointer, so that a loop is compiled once."""
