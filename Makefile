PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
UV := uv==0.13.15

.PHONY: reproduce setup setup-dev test test-cluster test-pandapower lint format pins

reproduce: setup
	$(BIN)/snakemake --cores $(CORES)

setup: .venv/requirements.installed

setup-dev: .venv/requirements-dev.installed

test: lint
	$(BIN)/pytest -n 2 --dist loadfile

test-cluster: setup-dev
	tests/cluster/run.sh

# pandapower needs pandas 2, so it has an environment of its own.
test-pandapower: | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/pandapower
	$(BIN)/uv pip install --quiet --python .venv/pandapower --require-hashes -r envs/requirements-pandapower.txt
	$(BIN)/uv pip install --quiet --python .venv/pandapower --no-deps --editable .
	.venv/pandapower/bin/pytest tests/network/test_pandapower.py

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

format: setup-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile rules

# Pin what pyproject.toml asks for. `make pins UPGRADE=--upgrade` takes the newest versions.
COMPILE = $(BIN)/uv pip compile pyproject.toml --universal --generate-hashes --python-version 3.11 \
	--quiet --no-annotate --custom-compile-command "make pins" $(UPGRADE)
pins: $(BIN)/uv
	$(COMPILE) -o envs/requirements.txt
	$(COMPILE) -o envs/requirements-dev.txt --extra dev --constraint envs/requirements.txt
	$(COMPILE) -o envs/requirements-pandapower.txt --extra dev --extra pandapower
	$(BIN)/python envs/write_environment.py

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "smpscopf needs Python 3.11+")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(UV)

.venv/%.installed: envs/%.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python .venv --compile-bytecode --require-hashes -r $<
	$(BIN)/uv pip install --quiet --python .venv --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@
