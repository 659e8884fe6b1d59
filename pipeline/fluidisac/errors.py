"""The errors that the package raises."""


class InputError(ValueError):
    """Something the user can put right. The message names the file or key, and the cause."""


class SolverError(RuntimeError):
    """A solver broke down. This says nothing about feasibility."""
