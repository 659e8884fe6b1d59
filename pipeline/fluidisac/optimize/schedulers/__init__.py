"""From a task and a layout to a schedule."""
