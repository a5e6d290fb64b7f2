"""One module for each paper whose experiments are repeated."""
