"""The figures behind `plotting`."""
