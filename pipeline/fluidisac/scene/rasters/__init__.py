"""Terrain and buildings' heights from rasters."""
