"""Whether the counts, their run and the fit can be trusted."""
