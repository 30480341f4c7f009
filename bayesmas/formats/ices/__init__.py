"""ICES assessment data in the Lowestoft format."""
