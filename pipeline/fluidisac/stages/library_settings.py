"""Variables of the environment that libraries read when they are imported, so a job sets them before all else."""

LIBRARY_SETTINGS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "agg"}
