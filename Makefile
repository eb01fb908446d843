PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test fuzz bench

demo: .venv/ready
	mkdir -p out
	$(BIN)/ring-router route --job layouts/die_in_frame.toml -o out/die_in_frame.gds \
		--report out/die_in_frame.json --plot out/die_in_frame.png

test: .venv/ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q router
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

fuzz: .venv/ready-dev
	RANDOM_CASES=1200 $(BIN)/pytest -q -n 2 -k random_

bench: .venv/ready-dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/ready-dev: .venv/ready
	$(BIN)/pip install -q -e ".[dev,gdsfactory]"
	touch $@
