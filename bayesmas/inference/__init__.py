"""Fitting a model: its mode, the Laplace approximation and NUTS; and the fit that results."""
