"""From a map's outlines and tags to the meshes of buildings."""
