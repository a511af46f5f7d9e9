PYTHON ?= python3
BIN := .venv/bin
# Eclipse Tahu's decoder checks the Sparkplug payloads. Without npm, those tests skip.
DECODER := $(if $(shell command -v npm),tests/gateway/scada/node_modules)

.PHONY: demo test test-long lint docs messages promises wheel-test

demo: .venv/base
	$(BIN)/turnout demo $(ARGS)

test: .venv/dev $(DECODER)
	$(BIN)/pytest -n 3 --dist worksteal -m "not long" $(ARGS)

test-long: .venv/dev
	$(BIN)/pytest -n 2 -m long $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/base
	$(BIN)/python -m turnout.config.reference > docs/site-file.md
	$(BIN)/python -m turnout.cli.reference > docs/commands.md
	$(BIN)/python -m turnout.cli.alarm_reference > docs/alarms.md

# Gives each catalogue in src/turnout/messages/locale the messages that are new or reworded.
messages: .venv/dev
	$(BIN)/python -m tests.messages.update

# Records new options, keys, profiles and the like as promises to users.
promises: .venv/dev
	$(BIN)/python -m tests.compatibility.surface

# Installs the wheel away from the checkout, and runs the demo there.
wheel-test: .venv/dev
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --outdir "$$scratch" . > /dev/null; \
	$(PYTHON) -m venv "$$scratch/venv"; \
	"$$scratch/venv/bin/pip" install --quiet -c constraints.txt "$$scratch"/*.whl; \
	cd "$$scratch"; venv/bin/turnout init; venv/bin/turnout check site.toml; \
	venv/bin/turnout profiles urm15 > /dev/null; venv/bin/turnout write-unit . > /dev/null; \
	venv/bin/turnout demo --days 1 --speed 1000000

tests/gateway/scada/node_modules: tests/gateway/scada/package.json
	npm install --prefix tests/gateway/scada --no-package-lock --ignore-scripts --no-audit --no-fund --silent
	touch $@

.venv/base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Turnout needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

.venv/dev: .venv/base
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[all,dev]'
	touch $@
