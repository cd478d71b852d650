PYTHON ?= python3
VENV ?= .venv
BUILD ?= build

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# Without isolation, so that the build directory is reused and a rebuild is incremental.
INSTALL := $(PIP) install --no-build-isolation --config-settings=build-dir=$(BUILD)/python

.NOTPARALLEL:
.PHONY: help demo install install-test test lint test-fortran test-python clean

help:
	@echo "make demo          set up, build, and solve an example"
	@echo "make install       set up, and install trdf into $(VENV)"
	@echo "make test          set up, then lint, test-fortran and test-python"
	@echo "make lint          ruff, mypy and fortitude"
	@echo "make test-fortran  the Fortran tests, optimised and with run-time checks"
	@echo "make test-python   pytest"
	@echo "make clean         remove $(BUILD) and $(VENV)"

$(VENV)/.ready: pyproject.toml scripts/system-packages
	PYTHON=$(PYTHON) sh scripts/system-packages
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) install "pip>=23.1" "meson-python>=0.16" "meson>=1.2" ninja "numpy>=2.0"
	touch $@

install: $(VENV)/.ready
	$(INSTALL) --config-settings=setup-args=-Dwerror=false .

install-test: $(VENV)/.ready
	$(INSTALL) --config-settings=setup-args=-Dwerror=true ".[test]"

demo: install
	$(BIN)/python examples/quick_start.py

test: lint test-fortran test-python

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/fortitude check

test-fortran: $(VENV)/.ready
	test -f $(BUILD)/release/build.ninja || $(BIN)/meson setup $(BUILD)/release --werror
	$(BIN)/meson compile -C $(BUILD)/release
	$(BIN)/meson test -C $(BUILD)/release --print-errorlogs
	test -f $(BUILD)/checked/build.ninja || $(BIN)/meson setup $(BUILD)/checked \
		--buildtype=debug -Dfortran_args=-fcheck=all,no-array-temps
	$(BIN)/meson test -C $(BUILD)/checked --print-errorlogs --timeout-multiplier=5

test-python: install-test
	$(BIN)/python -m pytest

clean:
	rm -rf $(BUILD) $(VENV)
