# Each target sets up what it needs in .venv.
PYTHON ?= $(firstword $(foreach name,python3.11 python3.12 python3.13 python3,$(shell command -v $(name))))
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
# On all cores, where pip would use one. Some libraries ship files for other versions of Python, which fail to compile.
COMPILE := $(BIN)/python -W ignore -m compileall -j 0
BYTE_COMPILE := $(COMPILE) -q inkstream flows tasks storage && { $(COMPILE) -qq -x /tests/ .venv/lib || true; }

.PHONY: demo test fonts install lint types layers build/tree

demo: install
	$(BIN)/inkstream demo

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

install: .venv/.base

# The open fonts that `inkstream pretrain` draws its synthetic lines with. It needs npm.
fonts: install
	npm install --prefix build/fonts --ignore-scripts --no-audit --no-fund --no-package-lock \
		$$($(BIN)/python -c 'from inkstream.synthetic.fonts import packages; print(*packages())')

lint: .venv/.dev build/eslint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	build/eslint/node_modules/.bin/eslint inkstream/app/page eslint.config.mjs

build/eslint:
	npm install --prefix $@ --ignore-scripts --no-audit --no-fund --no-package-lock eslint@9 @eslint/js@9 globals@16 || { rm -rf $@; false; }

# mypy and import-linter don't follow setuptools' package-dir, so they get a copy that is laid out as installed.
build/tree:
	rm -rf $@ && mkdir -p $@
	cp -pR inkstream benchmarks $@
	cp -pR flows tasks storage $@/inkstream

types: .venv/.dev build/tree
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache \
		inkstream benchmarks/*.py

layers: .venv/.dev build/tree
	cd build/tree && ../../$(BIN)/lint-imports --no-cache --no-logo ../../pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("inkstream needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing inkstream into .venv; this takes a few minutes, once."
	$(INSTALL) -e .
	@$(BYTE_COMPILE)
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing inkstream with its extras and test tools into .venv; this takes a few minutes, once."
	$(INSTALL) -e '.[neural,dask,dev]'
	@$(BYTE_COMPILE)
	@touch $@ .venv/.base
