"""Whether a fit converged, how well it fits and predicts, and how it changes when refitted."""
