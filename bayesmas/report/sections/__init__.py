"""The sections of the report of a fit, some of which other reports share."""
