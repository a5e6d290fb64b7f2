"""The result classes, and how they are shown, tabulated and saved."""
