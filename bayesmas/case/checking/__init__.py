"""Checks of a case's parts against each other, and the outline that they leave."""
