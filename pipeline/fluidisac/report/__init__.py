"""Aggregation, figures and the HTML page."""
