"""One module for each stage of the workflow. Its `run` reads files and settings, and writes to `out`."""
