"""From a case to a PyMC model."""
