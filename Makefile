# Every target sets up what it needs in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
APT := $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive apt-get -qq
export DAGSTER_DISABLE_TELEMETRY := 1

# The sample has a bus of its own: a bus is append-only, and synthetic events must never reach yours.
OWN_DATA := $(if $(DATA),--data "$(DATA)")
RUN_DATA := $(if $(EXPORT),$(OWN_DATA),--data data/sample-bus)
RUN_INPUT := $(or $(EXPORT),data/sample)

.PHONY: run ui test lint test-long test-ui test-celery test-crashes test-daemon soak test-install test-floors fuzz bench bench-peers schemas constraints

run: .venv/.base
	$(BIN)/eventbus run $(RUN_DATA) "$(RUN_INPUT)"
	$(BIN)/eventbus query $(RUN_DATA) \
		"SELECT started_at::DATE AS day, title, messages, tool_calls FROM conversations ORDER BY started_at DESC LIMIT 5"

ui: .venv/.base
	$(BIN)/eventbus ui $(OWN_DATA) $(if $(PORT),--port $(PORT))

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.celery
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-long: .venv/.dev
	$(BIN)/pytest -q -n 2 -m long

test-ui: .venv/.dev
	@test -n "$$CHROMIUM" || command -v chromium >/dev/null || { $(APT) update && $(APT) install -y chromium; }
	$(BIN)/pytest -q -m browser

test-celery: .venv/.celery
	@{ command -v redis-server && ls /usr/lib/postgresql/*/bin/initdb; } >/dev/null 2>&1 \
		|| { $(APT) update && $(APT) install -y redis-server postgresql; }
	$(BIN)/pytest -q -m celery

test-crashes: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m crashes -rP

test-daemon: .venv/.dev
	$(BIN)/pytest -q -m daemon

soak: .venv/.dev
	$(BIN)/python -m eventbus_pipeline_tests.soak $(ARGS)

test-install: .venv/.dev
	$(BIN)/pytest -q -m install

test-floors:
	$(PYTHON) -m venv --clear .venv-floors
	$(PYTHON) .ci/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint .venv-floors/floors.txt -e ".[dev,celery]"
	.venv-floors/bin/pytest -q -n 2 --dist worksteal

fuzz: .venv/.dev
	$(BIN)/python -m eventbus_pipeline_tests.fuzz $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

bench-peers: .venv/.dev
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet "dlt[duckdb]==1.31.0" chatgpt-to-sqlite==1.0.0 agentsview==0.46.1
	-npm install --silent --prefix .venv-peers ccusage@20.0.24
	$(BIN)/python -m benchmarks --peers .venv-peers $(ARGS)

schemas: .venv/.base
	$(BIN)/python -m eventbus_pipeline.contract.schemas docs/schemas

constraints:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet -e ".[dev,celery]"
	{ head -1 constraints.txt; .venv-newest/bin/python -m pip freeze --exclude-editable; } > .venv-newest/constraints.txt
	mv .venv-newest/constraints.txt constraints.txt

.venv/.base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: set PYTHON=")'
	@echo "Setting up .venv, which takes a minute or two"
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	@$(BIN)/python -m compileall -q eventbus_pipeline
	@touch $@

.venv/.dev: .venv/.base
	$(PIP) -e ".[dev]"
	@touch $@

.venv/.celery: .venv/.dev
	$(PIP) -e ".[dev,celery]"
	@touch $@
