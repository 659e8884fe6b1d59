"""The tables of a study, beside that of its drops. The workflow reads this, and must start without pandas."""

TABLES = (
    "verdict",
    "throughput",
    "hardware",
    "summary",
    "sites",
    "sweeps",
    "convergence",
    "stress",
    "retrace",
    "retrace_users",
    "benchmark",
    "ageing",
)
