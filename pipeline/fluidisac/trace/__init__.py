"""The only code that imports Sionna."""
