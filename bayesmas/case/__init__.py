"""What the user states: structure, parameters, priors and tables. Imports no PyMC."""
