"""From the parsed files of a Stock Synthesis model to the keys and tables of a case."""
