PYTHON ?= python3
BIN := .venv/bin
# Two threads of BLAS would only fight over the small matrices here.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint benchmark vectors

demo: .venv/installed
	rm -rf demo
	mkdir demo
	$(BIN)/clover simulate docs/operating.md -o demo --channel good --peak-snr 12 --seed 1 \
		--offset 60 --ppm 200 --wav demo/exchange.wav
	cmp docs/operating.md demo/operating.md
	@echo "The copy matches. Listen to demo/exchange.wav."

test: .venv/installed-dev
	$(BIN)/pytest -n 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(BIN)/python -m tools.benchmark

vectors: .venv/installed
	$(BIN)/python -m tools.vectors

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
