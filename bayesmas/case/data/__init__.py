"""The tables of a case, their rows, and the base of every kind of data."""
