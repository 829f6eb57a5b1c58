# Every target makes .venv and installs what it needs, at the versions in requirements.lock.
# ARGS goes to the program: make serve ARGS="--port 8000", make test ARGS="-k grammar".

VENV ?= .venv
BIN := $(VENV)/bin
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$python && break; done)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
TEST_EXTRAS := test,intents,large,hardware,cluster

.PHONY: help install serve test lint format benchmark lock clean

help: ## List the targets
	@awk -F':.*## ' '/^[a-z]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.runtime ## Install .venv/bin/escuta

serve: $(VENV)/.runtime ## Start the service on http://127.0.0.1:2700
	exec $(BIN)/escuta serve $(ARGS)

test: $(VENV)/.test ## Run the tests
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint ## Check style and types (pyright also wants torch installed)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

format: $(VENV)/.lint ## Fix what ruff can
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

benchmark: $(VENV)/.benchmark ## Compare with PocketSphinx; ARGS names the corpora's folder
	$(BIN)/python -m benchmarks.compare $(ARGS)

# torch is left out, because locking it would bring in its CUDA build.
lock: | $(BIN)/pip ## Regenerate requirements.lock; ARGS=--upgrade moves to the newest versions
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile --quiet pyproject.toml --extra $(TEST_EXTRAS),lint,benchmark,label --universal \
		--python-version 3.11 --no-annotate --custom-compile-command "make lock" -o requirements.lock $(ARGS)

clean: ## Remove .venv and build products
	rm -rf .venv build dist escuta.egg-info

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Escuta needs Python 3.11 or newer; install it, or set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing Escuta into $(VENV)"
	@$(INSTALL) --editable ".[intents]"
	@touch $@

$(VENV)/.test: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing Escuta and its test tools into $(VENV)"
	@$(INSTALL) --editable ".[$(TEST_EXTRAS)]"
	@touch $@ $(VENV)/.runtime

$(VENV)/.lint $(VENV)/.benchmark: $(VENV)/.%: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing the $* tools into $(VENV)"
	@$(INSTALL) --editable ".[$*]"
	@touch $@
