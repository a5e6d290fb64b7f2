"""One module per family of estimators, and the table of their names."""
