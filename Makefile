PYTHON ?= python3
VENV ?= .venv
BUILD ?= build

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# Without isolation, so that the build directory is reused and a rebuild is incremental.
INSTALL := $(PIP) install --no-build-isolation --config-settings=build-dir=$(BUILD)/python
VALGRIND := valgrind --quiet --error-exitcode=99 --leak-check=full --track-origins=yes

.NOTPARALLEL:
.PHONY: help demo install install-test test lint test-fortran test-python
.PHONY: wheel test-wheel valgrind clean

help:
	@echo "make demo          set up, build, and solve an example"
	@echo "make install       set up, and install trdf into $(VENV)"
	@echo "make test          set up, then lint, test-fortran and test-python"
	@echo "make lint          ruff, mypy and fortitude"
	@echo "make test-fortran  the Fortran tests, optimised, and with bounds checks and assertions"
	@echo "make test-python   pytest"
	@echo "make wheel         an sdist of the last commit, and a self-contained wheel, in dist"
	@echo "make test-wheel    make wheel, then try it in new environments without a compiler"
	@echo "make valgrind      the Fortran tests and trdf-bench under valgrind"
	@echo "make clean         remove $(BUILD), $(VENV) and dist"

$(VENV)/.ready: pyproject.toml scripts/system-packages
	PYTHON=$(PYTHON) sh scripts/system-packages
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) install "pip>=23.1" "meson-python>=0.16" "meson>=1.2" ninja "numpy>=2.0"
	touch $@

$(VENV)/.ready-wheel: $(VENV)/.ready
	PYTHON=$(PYTHON) sh scripts/system-packages git
	$(PIP) install "auditwheel>=6.1" build "patchelf>=0.17" pytest "wheel>=0.42"
	touch $@

install: $(VENV)/.ready
	$(INSTALL) --config-settings=setup-args=-Dwerror=false .

install-test: $(VENV)/.ready
	PYTHON=$(PYTHON) sh scripts/system-packages ngspice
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
	$(BIN)/meson test -C $(BUILD)/release --print-errorlogs
	test -f $(BUILD)/asserted/build.ninja || $(BIN)/meson setup $(BUILD)/asserted \
		--buildtype=debug -Dassertions=true -Dfortran_args=-fcheck=all,no-array-temps
	$(BIN)/meson test -C $(BUILD)/asserted --print-errorlogs --timeout-multiplier=5

test-python: install-test
	$(BIN)/python -m pytest --numprocesses=2

wheel: $(VENV)/.ready-wheel
	rm -rf $(BUILD)/wheel dist
	$(BIN)/python -m build --outdir $(BUILD)/wheel
	$(BIN)/auditwheel repair --wheel-dir $(BUILD)/wheel/repaired $(BUILD)/wheel/*.whl
	$(BIN)/python scripts/add_notices.py $(BUILD)/wheel/*.whl $(BUILD)/wheel/repaired/*.whl dist
	cp $(BUILD)/wheel/*.tar.gz dist

test-wheel: wheel
	$(BIN)/python -m pytest -m wheel tests/test_wheel.py

valgrind: $(VENV)/.ready
	PYTHON=$(PYTHON) sh scripts/system-packages valgrind
	test -f $(BUILD)/valgrind/build.ninja || $(BIN)/meson setup $(BUILD)/valgrind \
		--buildtype=debugoptimized
	$(BIN)/meson test -C $(BUILD)/valgrind --print-errorlogs --timeout-multiplier=0 \
		--wrapper="$(VALGRIND)"
	$(VALGRIND) $(BUILD)/valgrind/fortran/app/trdf-bench --maxfev 150
	$(VALGRIND) $(BUILD)/valgrind/fortran/app/trdf-bench --method thesis 6 44 61 71 100 316
	$(VALGRIND) $(BUILD)/valgrind/fortran/app/trdf-bench --method convex --n 10 arwhead
	$(VALGRIND) $(BUILD)/valgrind/fortran/app/trdf-bench --n 100 sphere arwhead greedy
	$(VALGRIND) $(BUILD)/valgrind/fortran/app/trdf-bench --restarts 2 44 71

clean:
	rm -rf $(BUILD) $(VENV) dist
