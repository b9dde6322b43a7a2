PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs quality figures bench clean

demo: $(VENV)/.base
	$(BIN)/maxentfit fit sample_data/latency.csv

# The tests start hundreds of processes, each of which would compile the package where Python keeps no bytecode.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q maxentfit
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(BIN)/python docs/make_cli_reference.py
	$(BIN)/maxentfit fit sample_data/orders.csv --column weight_kg --plot docs/example.png > /dev/null

quality: $(VENV)/.bench
	$(BIN)/python benchmarks/quality.py --quick $(ARGS)

# The README's figures for real data.
figures: $(VENV)/.bench
	$(BIN)/python benchmarks/quality.py fit-held-out joint-held-out draws-held-out gate-held-out families

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
