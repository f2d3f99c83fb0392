PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TYPED := build/typed
RAPIDS_VENV ?= build/rapids
RAPIDS_EXTRA ?= cluster-cuda13

# Of the large test dependencies, only what is imported gets compiled; so let Python keep that.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reference notebooks demo test quick checked kernels lint fuzz rapids

demo: $(VENV)/.core
	$(BIN)/hopline demo

test: kernels
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

quick: kernels
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

checked: $(VENV)/.dev
	HOPLINE_CHECK_INDICES=1 $(BIN)/pytest -s -m "not slow"

kernels: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m support.warm

# The checkers cannot follow the package-dir mapping, so they read a tree of links.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TYPED) && mkdir -p $(TYPED)/hopline
	ln -s "$(CURDIR)"/engine/* "$(CURDIR)"/kernels "$(CURDIR)"/models "$(CURDIR)"/configs $(TYPED)/hopline
	PYTHONPATH=$(TYPED) $(BIN)/lint-imports --no-cache
	MYPYPATH=$(TYPED) $(BIN)/mypy -p hopline

# Outside the tests: 90 s for each parser. FUZZ="dimacs --seconds 600" chooses.
fuzz: $(VENV)/.fuzz
	PYTHONPATH=tests $(BIN)/python -m fuzz $(FUZZ)

# Binds our CuPy, cuGraph, cuDF and dask-cuda calls to the real packages. It needs 5 GB and no GPU.
rapids:
	$(PYTHON) -m venv $(RAPIDS_VENV)
	$(RAPIDS_VENV)/bin/python -m pip install --quiet --no-compile -e ".[$(RAPIDS_EXTRA)]" pytest hypothesis
	$(RAPIDS_VENV)/bin/python -c "import cudf, cupy, pylibcugraph"
	$(RAPIDS_VENV)/bin/python -m pytest tests/cuda/test_rapids_signatures.py

reference: $(VENV)/.core
	$(BIN)/python docs/write_settings.py

notebooks: kernels
	$(BIN)/python notebooks/refresh.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.fuzz: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --no-compile -e ".[fuzz]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e ".[dev]"
	touch $@ $(VENV)/.core
