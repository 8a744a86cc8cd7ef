# Each target sets up what it needs in .venv.
PYTHON ?= $(firstword $(foreach name,python3.11 python3.12 python3.13 python3,$(shell command -v $(name))))
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test install lint types

demo: install
	$(BIN)/inkstream demo

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

install: .venv/.base

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy doesn't follow setuptools' package-dir, so it gets a tree of links that is laid out as installed.
types: .venv/.dev
	rm -rf build/types && mkdir -p build/types/inkstream
	cd build/types/inkstream && ln -s ../../../inkstream/* ../../../flows ../../../tasks ../../../storage .
	ln -s ../../benchmarks build/types
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache \
		inkstream benchmarks/*.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("inkstream needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing inkstream into .venv; this takes a few minutes, once."
	$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing inkstream with its extras and test tools into .venv; this takes a few minutes, once."
	$(INSTALL) -e '.[neural,dask,dev]'
	@touch $@ .venv/.base
