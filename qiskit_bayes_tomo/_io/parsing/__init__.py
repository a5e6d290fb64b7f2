"""Single values, in the notations that people use."""
