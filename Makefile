PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench typing-tree

run: .venv/product
	$(BIN)/dependsim run availability --measure availability -n 1000000 --out results/availability --overwrite

test: .venv/test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -q

# It needs a C compiler, `cc`, for the hand-written baseline.
bench: .venv/bench
	for name in speed startup solver fitting memory; do $(BIN)/python benchmarks/$$name.py || exit; done

lint: .venv/lint typing-tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/typing && ../../$(BIN)/python -m mypy --config-file ../../pyproject.toml -p dependsim

# mypy and editors do not follow the package mapping in pyproject.toml, so mirror it with links.
typing-tree:
	rm -rf build/typing/dependsim && mkdir -p build/typing/dependsim
	cd build/typing/dependsim && ln -s ../../../dependsim/* . && \
		ln -s ../../../sim ../../../scenarios ../../../analysis ../../../validation .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/test .venv/lint .venv/bench: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
