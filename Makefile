PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lowest installs fuzz bench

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

# gdsfactory would raise the versions, so its examples are left out. The last two scripts go on from quantum_dot.
LOWEST_EXAMPLES := bump_array crossed_pinout electrode_array flip_chip foundry_chip gate_stack interposer \
	pad_frame qubit_chip two_dies quantum_dot split_leads ground_plane

lowest: .venv-lowest/ready
	mkdir -p out/lowest
	cd out/lowest && for name in $(LOWEST_EXAMPLES); do \
		RING_ROUTER_DEBUG=1 ../../.venv-lowest/bin/python ../../layouts/$$name.py || exit 1; \
	done

# As users install it: from a wheel and from the git URL, outside the clone. Each then routes the README's job.
installs:
	$(PYTHON) tests/installs.py

fuzz: .venv/ready-dev
	RANDOM_CASES=1200 $(BIN)/pytest -q -n 2 -k random_

bench: .venv/ready-dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/ready-dev: .venv/ready
	$(BIN)/pip install -q -e ".[dev]"
	$(BIN)/pip install -q -e ".[gdsfactory]" || echo "gdsfactory does not install here, so its tests are skipped."
	touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install -q -e . $$($(PYTHON) tests/lowest_versions.py)
	touch $@
