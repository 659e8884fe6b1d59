PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps
# Containers often set this. Each of the many processes of a run or a test would then compile our modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run benchmark test tiny-benchmarks lint setup docs shipped lock

run: setup
	$(BIN)/fluidisac run --cores 8 $(ARGS)

benchmark: .venv/dev-installed
	$(BIN)/snakemake --cores 8 --config study=benchmark $(ARGS)

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# Shows that each script of benchmarks/ still runs. One that ignores --tiny meets the time limit.
BENCHMARKS := $(filter-out benchmarks/common.py,$(wildcard benchmarks/*.py))
tiny-benchmarks: $(BENCHMARKS:%.py=tiny-%)
tiny-benchmarks/%: .venv/installed
	timeout 300 $(BIN)/python benchmarks/$*.py --tiny > /dev/null

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

docs: setup
	$(BIN)/python -m fluidisac.study.reference > docs/config.md
	$(BIN)/python docs/tables.py

# Runs the shipped studies, and keeps their small tables and the figures that the docs show.
TABLES := verdict hardware summary sites sweeps convergence stress retrace retrace_users benchmark ageing throughput locating
shipped: .venv/dev-installed
	set -e; for study in default rates network sensing massive massive_rates carriers deployment paper benchmark example; do \
		$(BIN)/snakemake --cores 8 --config study=$$study; \
		mkdir -p results/_shipped/$$study; \
		cp $(TABLES:%=results/$$study/%.csv) results/_shipped/$$study; \
	done
	cp results/default/figures/munich-ladder.png $(patsubst %,results/deployment/figures/munich-%.png,stress active_users-gain ageing) docs/figures
	cp $(patsubst %,results/paper/figures/paper-%.png,convergence region_wavelengths-radar_snr sinr_db-radar_snr) docs/figures
	cp $(patsubst %,results/example/figures/example-%.png,convergence sinr_db region_wavelengths beampattern) docs/figures
	cp $(patsubst %,results/sensing/figures/etoile-%.png,locating locating-lobes) docs/figures
	cp results/benchmark/figures/benchmark.png docs/figures
	$(MAKE) docs

setup: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --requirement requirements.txt --editable .
	touch $@

.venv/dev-installed: requirements-dev.txt .venv/installed
	$(INSTALL) --no-compile --requirement requirements-dev.txt
	touch $@

# Pins what pyproject.toml asks for, keeping the present pins where it can. Needs uv.
LOCK := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
# CVXPY and Sionna ask for these, but no command needs them: solvers other than Clarabel, and IPython's completion.
UNUSED := scs sparsediffpy highspy osqp joblib cloudpickle jedi parso
lock:
	$(LOCK) --all-extras --output-file requirements-dev.txt
	$(LOCK) --extra gis --extra slurm --constraint requirements-dev.txt $(UNUSED:%=--no-emit-package %) \
		--output-file requirements.txt
