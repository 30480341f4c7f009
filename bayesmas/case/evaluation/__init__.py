"""Turning the parameters of a case into arrays, to check it or to build its model."""
