"""Paths that another tool traced."""
