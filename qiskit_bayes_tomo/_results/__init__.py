"""The fitted state with its error bars, diagnostics and file format."""
