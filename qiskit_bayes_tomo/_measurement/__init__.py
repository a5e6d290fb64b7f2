"""States to outcome probabilities and back, without a design matrix."""
