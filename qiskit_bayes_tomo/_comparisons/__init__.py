"""Whether two results are of the same state or process, and how far apart they are."""
