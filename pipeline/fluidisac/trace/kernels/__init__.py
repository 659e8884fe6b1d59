"""Compiled geometry: which paths exist between two points. Sionna then gives them their fields."""
