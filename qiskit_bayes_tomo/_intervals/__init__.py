"""Error bars. docs/explanation/error-bars.md derives them."""
