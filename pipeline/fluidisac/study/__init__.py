"""The config, and the jobs that it asks for."""
