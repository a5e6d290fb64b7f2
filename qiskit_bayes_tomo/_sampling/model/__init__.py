"""The posterior: its parameters, its prior, and its density with the gradient."""
