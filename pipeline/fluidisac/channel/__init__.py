"""The field-response model, its sources and the dataset format."""

import os

# HDF5 reads this when netCDF4 is imported. It would refuse every dataset on a cluster's file system that has no locks,
# and needs none here, as a dataset appears whole and is never changed.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
