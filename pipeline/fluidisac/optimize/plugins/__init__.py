"""A user's own scheme or objective: a function in a file of theirs. See docs/your-scheme.md and docs/objectives.md."""
