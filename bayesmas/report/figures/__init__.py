"""The figures, by subject. `bayesmas.report.plot` lists them."""
