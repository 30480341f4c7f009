"""Figures, and the report that gathers them."""
