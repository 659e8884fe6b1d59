"""A calm console for the workflow. Snakemake finds a logger by this package's name; profiles/default chooses it."""

from snakemake_logger_plugin_fluidisac.handler import LogHandler

__all__ = ["LogHandler"]
