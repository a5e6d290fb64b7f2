"""The samplers of the papers, as they were published."""
