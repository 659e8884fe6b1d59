"""One module per workflow rule: files in, files out."""
