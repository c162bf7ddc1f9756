PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv/oldest
DATA ?= ../shared/data

.PHONY: demo test test-oldest lint docs bench clean

demo: .venv/.base
	$(BIN)/wellposed demo

test: .venv/.test
	$(BIN)/pytest -q -n 2 --dist worksteal

# The lowest version of each direct dependency. TESTS picks a part of the suite.
test-oldest: .venv/.lint
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install -q --python $(OLDEST) --resolution lowest-direct -r pyproject.toml --extra proxqp --extra dask
	$(BIN)/uv pip freeze -q --python $(OLDEST) >$(OLDEST)/floors.txt
	$(BIN)/uv pip install -q --python $(OLDEST) -c $(OLDEST)/floors.txt -e ".[test]"
	$(OLDEST)/bin/pytest -q -n 2 $(TESTS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

bench: .venv/.bench .venv/ortools
	$(BIN)/python -m benchmarks --data "$(DATA)" $(if $(MODELS),--models "$(MODELS)") $(if $(PAGE),--write "$(PAGE)") $(ONLY)

clean:
	rm -rf .venv build site wellposed-demo *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("wellposed needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# Its HiGHS clashes with highspy's. Where it does not install, its rows are left out.
.venv/ortools: | $(BIN)/python
	$(BIN)/python -m venv $@ && $@/bin/python -m pip install -q ortools scipy || rm -rf $@

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@ .venv/.base
