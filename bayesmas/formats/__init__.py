"""Reading and writing files: cases, tables, and other programs' models."""
