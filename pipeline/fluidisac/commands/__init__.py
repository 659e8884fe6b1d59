"""The commands of `fluidisac.cli`, each imported only when it is run."""
