"""One module for each form of source; `sources.py` has the table of them."""
