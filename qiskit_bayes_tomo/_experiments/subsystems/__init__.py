"""The experiment on many small parts of a device."""
