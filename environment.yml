# The environment of `make setup`, for conda: run `conda env create` in this folder.
name: fluidisac
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
      - --constraint requirements-dev.txt # pins the unused packages that conda adds, as it has no --no-deps
