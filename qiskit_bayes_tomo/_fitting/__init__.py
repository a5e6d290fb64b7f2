"""The public functions that fit counts, and the steps that they share."""
