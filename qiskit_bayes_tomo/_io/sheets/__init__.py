"""Tables of text cells, from CSV, workbooks and data frames, in each of their layouts."""
