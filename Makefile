# Needs only Python 3.11 or later. Each target sets up .venv by itself.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
unexport PYTHONDONTWRITEBYTECODE  # or each daemon that a test starts would compile the sources again
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run demo cheats compare test test-long test-web chaos soak fuzz lint format bench bench-federation bench-trust bench-crowd
.PHONY: bench-spelling bench-play test-slow test-lowest wheels compose-test clean

run: $(VENV)/.run  ## make run SHARE=folder ARGS="--join INVITE"
	@exec $(BIN)/p2pnode run $(if $(SHARE),--share "$(SHARE)") $(ARGS)

demo: $(VENV)/.demo
	@$(BIN)/p2ptestbed swarm demo $(ARGS)

cheats: $(VENV)/.run
	@$(BIN)/p2ptestbed cheats --repeats 5 $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 4 --dist worksteal $(ARGS)

test-slow: $(VENV)/.dev  ## real drives, clones, namespaces, live swarms and a short chaos run
	$(BIN)/pytest -q -n 4 --dist worksteal -m 'slow and not long' $(ARGS)

test-long: $(VENV)/.dev  ## the mesh at full size, live meshes of 50, and 30 members through a failover
	$(BIN)/pytest -q -m long $(ARGS)

chaos: $(VENV)/.run  ## 200 kills; about 8 minutes
	$(BIN)/python -m tests.trials.chaos $(ARGS)

soak: $(VENV)/.run  ## 30 minutes
	$(BIN)/python -m tests.trials.soak $(ARGS)

fuzz: $(VENV)/.fuzz  ## 5 minutes for each of six parsers
	$(BIN)/python -m tests.fuzz $(ARGS)

# The pages in a browser, and what is in deploy/. Needs chromium, promtool and systemd-analyze.
test-web: $(VENV)/.browser
	$(BIN)/pytest -q -n 2 --dist loadfile tests/browser tests/deploy $(ARGS)

# The main job on the oldest version of each library that pyproject.toml allows. What those libraries need in
# turn is as new as possible, as it would be for a user, so the environment is made afresh each time.
LOWEST := $(VENV)/lowest
test-lowest: $(VENV)/.uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		-r pyproject.toml --extra testbed
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c constraints.txt \
		hypothesis packaging pytest pytest-asyncio pytest-timeout
	$(LOWEST)/bin/pytest -q tests/lowest $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .

# Needs nginx, curl and syncthing, and root for one row. ARGS can name rows.
bench: $(VENV)/.bench
	$(BIN)/python -m bench $(ARGS)

bench-trust: $(VENV)/.bench
	$(BIN)/python -m bench.trust $(ARGS)

bench-spelling: $(VENV)/.run  ## fetches Debian's Contents index through apt
	$(BIN)/python -m bench.spelling $(ARGS)

bench-play: $(VENV)/.run  ## needs ffmpeg
	$(BIN)/python -m bench.play $(ARGS)

bench-crowd: $(VENV)/.bench
	$(BIN)/python -m bench.crowd $(ARGS)

compare: $(VENV)/.run
	@$(BIN)/p2ptestbed compare $(ARGS)

bench-federation: $(VENV)/.run
	$(BIN)/python -m bench.failover
	$(BIN)/python -m bench.capacity

# For building the image offline. IMAGE_PYTHON is the version of Python in BASE_IMAGE.
IMAGE_PYTHON ?= 3.11
wheels: | $(BIN)/pip
	rm -f deploy/wheels/*.whl
	$(BIN)/python -m pip download --quiet --disable-pip-version-check -c constraints.txt --dest deploy/wheels \
		--only-binary :all: --python-version $(IMAGE_PYTHON) \
		$(foreach libc,2014 _2_24 _2_28 _2_34,--platform manylinux$(libc)_$(subst arm64,aarch64,$(shell uname -m))) \
		'.[testbed]' hatchling

compose-test:
	$(PYTHON) deploy/compose_test.py

clean:
	rm -rf $(VENV) dist results deploy/wheels/*.whl

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("p2pnode needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[testbed]'
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev,testbed,dask]'
	@touch $@

$(VENV)/.browser: $(VENV)/.dev
	$(INSTALL) -e '.[browser]'
	@touch $@

$(VENV)/.uv: constraints.txt | $(BIN)/pip
	$(INSTALL) uv
	@touch $@

$(VENV)/.fuzz: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[fuzz]'
	@touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[bench]'
	@touch $@
