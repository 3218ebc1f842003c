PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test lint

report: $(READY)
	$(BIN)/rgbeval run quickstart -o reports/quickstart

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
