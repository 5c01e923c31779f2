PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PIP_ARGS)
PACKAGING := pyproject.toml setup.cfg constraints.txt

JOBS ?= 2
PYTEST := $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile --ignore tests/cluster

.PHONY: demo test test-long test-cluster test-container gaze-models lint docs figures site bench

demo: $(VENV)/.installed
	$(BIN)/eegprep demo

test: $(VENV)/.installed-test
	$(PYTEST) -m "not long" $(ARGS)

test-long: $(VENV)/.installed-test
	$(PYTEST) -m long $(ARGS)

test-cluster: $(VENV)/.installed-test
	$(BIN)/python -m pytest tests/cluster -m "not image" $(ARGS)

test-container: $(VENV)/.installed-test
	containers/check.sh "$(abspath $(BIN))/python"

# The tests of gaze skip without these.
gaze-models: $(VENV)/.installed-gaze
	$(BIN)/eegprep fetch $(VENV)/gaze-models --gaze

# mypy and import-linter do not follow the package_dir mapping, so they get a tree of links.
lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/tree && mkdir -p build/tree
	cp -rs "$(CURDIR)/eegprep" "$(CURDIR)/pyproject.toml" build/tree/
	cp -rs "$(CURDIR)/workflows" "$(CURDIR)/templates" build/tree/eegprep/
	cd build/tree && "$(abspath $(BIN))/mypy" --cache-dir ../../.mypy_cache -p eegprep
	cd build/tree && "$(abspath $(BIN))/lint-imports" --no-cache

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/graphs.py
	$(BIN)/python containers/describe.py > containers/boutiques.json

figures: $(VENV)/.installed
	$(BIN)/python docs/figures.py $(ARGS)

site: $(VENV)/.installed-site
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

# The peers bring Numba, which MNE would use though an ordinary installation lacks it.
bench: $(VENV)/.installed-test $(VENV)/.installed-bench gaze-models $(VENV)-pipeline/.installed
	MNE_USE_NUMBA=false EEGPREP_PIPELINE_ENV="$(abspath $(VENV)-pipeline)" $(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'eegprep needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(PACKAGING) | $(BIN)/python
	@echo "Installing eegprep into $(VENV); the first time takes a few minutes."
	@$(PIP) --editable .
	@touch $@

$(VENV)/.installed-%: $(PACKAGING) | $(BIN)/python
	@echo "Installing eegprep and its $* tools into $(VENV); the first time takes a few minutes."
	@$(PIP) --editable ".[$*]"
	@touch $@ $(VENV)/.installed

$(VENV)-pipeline/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet mne-bids-pipeline==1.10.1 python-picard onnxruntime
	@touch $@
