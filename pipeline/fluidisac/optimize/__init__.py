"""Antenna positions and beams. Knows nothing of scenes or files."""
