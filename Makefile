PYTHON ?= python3
BIN := .venv/bin

.PHONY: run ui test test-slow test-long windows lint bench soak stateful fuzz api weights statsforecast

run: .venv/installed
	@$(BIN)/betaarma run $(ARGS)

ui: .venv/installed
	@$(BIN)/betaarma ui $(ARGS)

# Without these, glibc returns each large array's memory to the system, and pays to get it back.
test test-slow test-long: export MALLOC_MMAP_THRESHOLD_ = 33554432
test test-slow test-long: export MALLOC_TRIM_THRESHOLD_ = 67108864
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test: .venv/installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

# Browsers, Dask, the service, kills, damage, and upgrades from earlier releases.
test-slow: .venv/installed-dev
	$(PYTEST) -m "slow and not long" $(ARGS)

# Long sequences of runs, and the code of the releases before the last.
test-long: .venv/installed-dev
	$(PYTEST) -m long $(ARGS)

# WINDOWS_PYTHON is a command that runs Windows' Python, with the dependencies, under Wine.
WINDOWS_PYTHON ?= ../shared/tools/windows-python
ON_WINDOWS ?= test_systems.py warehouse/test_nothing_is_lost.py cli/test_init.py research
windows: export WINDOWS_PACKAGES = pytest hypothesis
windows:
	$(WINDOWS_PYTHON) -m pipeline run --home output/windows
	$(WINDOWS_PYTHON) -m pytest -p no:cacheprovider $(ON_WINDOWS:%=tests/pipeline/%)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.speed $(ARGS)

soak: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.soak $(ARGS)

stateful: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.stateful $(ARGS)

fuzz: .venv/installed-dev
	$(BIN)/python -m tests.fuzz $(ARGS)

api: .venv/installed-dev
	$(BIN)/python -m tests.api_reference

# As in: make weights RESERVOIRS=reservoirs.csv. docs/pooling.md describes the file.
weights: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m betaarma_core.pooling.training $(RESERVOIRS) $(ARGS)

# It needs an older pandas than the one pinned, so it has an environment of its own.
statsforecast: .venv-statsforecast/installed
	.venv-statsforecast/bin/python -m pytest tests/betaarma_core/forecasters/test_statsforecast.py

.venv-statsforecast/installed:
	$(PYTHON) -m venv .venv-statsforecast
	.venv-statsforecast/bin/pip install --quiet statsforecast==2.1.1 pytest hypothesis \
		"$$(grep ^numba== constraints.txt)"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"betaarma needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12 run")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv. This takes a few minutes, once."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, with the test tools. This takes a few minutes, once."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@# Compiling the kernels here spares each test worker from compiling them for itself.
	$(BIN)/python -c 'import betaarma_core as core, betaarma_core.datasets as made_up; \
		y = made_up.proportions(); core.auto(y); core.BetaARMA(1, 1).fit(y).interval(2, "bca")'
	@touch $@ .venv/installed
