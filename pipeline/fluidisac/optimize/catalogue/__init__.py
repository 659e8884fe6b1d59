"""The tables of objectives and of schemes. They hold no numerics, so they import quickly."""
