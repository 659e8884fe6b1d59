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
    "locating",
    "retrace",
    "retrace_users",
    "benchmark",
    "ageing",
    "beampattern",
)
# Among a site's figures, the folder of what only the page reads: a small copy of each, and the tables `captions` and
# `beampattern`.
FOR_PAGE = "for_page"
