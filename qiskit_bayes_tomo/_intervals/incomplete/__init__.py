"""What can be said of the part that incomplete settings do not measure."""
