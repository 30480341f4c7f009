"""Operating models: simulated data, and tests of estimators and strategies on them."""
