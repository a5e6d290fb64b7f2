"""Error bars. docs/method.md derives them."""
