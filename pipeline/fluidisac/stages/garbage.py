"""Keeps Python's garbage collector from slowing the workflow's own processes."""

import gc


def collect_garbage_rarely() -> None:
    """Planning a study and most jobs are short, and would spend a quarter of their time collecting imported objects."""
    gc.set_threshold(50_000, 20, 100)
