"""Geometry sources, and the placing of the station, users and targets."""
