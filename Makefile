PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TYPED := build/typed

.PHONY: demo test lint

demo: $(VENV)/.core
	$(BIN)/hopline demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile

# mypy cannot follow the package-dir mapping, so it reads the package through a tree of links.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TYPED) && mkdir -p $(TYPED)/hopline
	ln -s "$(CURDIR)"/engine/* "$(CURDIR)"/kernels "$(CURDIR)"/models "$(CURDIR)"/configs $(TYPED)/hopline
	MYPYPATH=$(TYPED) $(BIN)/mypy -p hopline

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.core
