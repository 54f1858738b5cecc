PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Compiling every library's modules doubles the wait; Python caches the few that it imports.
LAZY := $(if $(PYTHONDONTWRITEBYTECODE),,--no-compile)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(LAZY) -c constraints.txt -e
COMPILE := $(BIN)/python -m compileall -q monitor connectors && $(BIN)/python -c "from monitor.engine.kernel import compile_kernel; compile_kernel()"

.PHONY: run setup test lint bench check-image

run: setup
	@exec $(BIN)/jumpmon run --config config.toml

setup: $(VENV)/.installed

test: $(VENV)/.installed-test
	@$(COMPILE)
	@if command -v npm >/dev/null; then sh tests/deploy/schema/generate.sh; fi
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

bench: $(VENV)/.installed-bench
	@$(COMPILE)
	$(BIN)/python -m benchmarks $(ROWS)

check-image: setup
	PATH="$(abspath $(BIN)):$$PATH" bash tests/deploy/check_image.sh

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'jumpmon needs Python 3.11 or later: try make PYTHON=python3.11')"
	@# Debian's Python without python3-venv fails halfway, which must not pass for done.
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing jumpmon into $(VENV). This happens once, and takes a minute or two."
	@$(INSTALL) .
	@echo "Compiling its engine."
	@$(COMPILE)
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
