"""Sets of models, their weights, and averages over them."""
