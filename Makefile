# Each target installs what it needs into .venv, at the versions in requirements.txt.
PYTHON ?= python3
BIN := .venv/bin
SDK := infra/machine_learning/sdk

export AWS_EC2_METADATA_DISABLED := true
export CDK_DISABLE_CLI_TELEMETRY := true
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: bench demo faults golden install lint pin pipeline pytest quick synth test

demo: .venv/.with-demo
	$(BIN)/ctgcad demo

install: .venv/.with-all

# The linters run while the tests wait.
test: .venv/.with-dev node_modules/.installed
	$(MAKE) --jobs 2 lint pytest

pytest: .venv/.with-dev node_modules/.installed
	$(BIN)/pytest --numprocesses 2 --dist loadscope --no-loadscope-reorder

# Under a minute on two cores: the golden test, and the others that need no server and no real recordings.
quick: .venv/.with-dev
	$(BIN)/pytest --quick --quiet --numprocesses 2 --dist loadscope tests/test_*.py tests/golden tests/formats \
		tests/interpretation tests/agent/test_files.py tests/agent/test_recordings.py tests/pipeline/test_wire.py \
		$(patsubst %,tests/model/test_%.py,features images inference) tests/serving/test_endpoint.py

# Only after a change that is meant to move the reading, a feature or the risk.
golden: .venv/.with-dev
	$(BIN)/python -m tests.golden.golden_file

faults: .venv/.with-dev
	CTGCAD_FAULTS=1000 $(BIN)/pytest -s tests/faults

lint: .venv/.with-dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/npx --no-install biome lint --error-on-warnings

synth: .venv/.with-deploy node_modules/.installed
	AWS_PROFILE= AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=/dev/null CDK_DISABLE_VERSION_CHECK=true \
		$(BIN)/npx --no-install cdk synth --quiet --no-lookups $(if $(CONFIG),--context config='$(CONFIG)')

bench: .venv/.with-bench
	$(BIN)/python -m benchmarks

pin: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt
	$(BIN)/uv pip compile --group sdk --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file $(SDK)/requirements.txt

# Only after a change to $(SDK)/pipeline.py, or to the SageMaker SDK's pins.
pipeline: $(BIN)/uv
	$(BIN)/uv run --quiet --isolated --no-project --python $(BIN)/python --with-requirements $(SDK)/requirements.txt \
		python -m infra.machine_learning.sdk $(SDK)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt uv

# The CDK unpacks itself at its first import, which takes seconds and over 1 GB; so that is done here.
.venv/.with-%: pyproject.toml requirements.txt | $(BIN)/uv
	$(BIN)/uv pip install --python $(BIN)/python --compile-bytecode --constraint requirements.txt --editable '.[$*]'
	$(BIN)/python -c 'import infra.synthesis'
	@# Each of these extras includes deploy.
	@touch $@ .venv/.with-deploy

node_modules/.installed: package.json | .venv/.with-deploy
	$(BIN)/npm install --no-audit --no-fund --no-package-lock
	@touch $@
