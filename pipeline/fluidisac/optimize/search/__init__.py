"""Searches for the layout, or the choice of ports, that serves some cases best."""
