"""A user's own scheme: a function in a file of theirs. See docs/your-scheme.md."""
