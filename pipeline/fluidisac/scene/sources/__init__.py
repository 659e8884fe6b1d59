"""The sources of geometry, one file each; `scene.build` chooses among them."""
