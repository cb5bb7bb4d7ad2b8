# Needs only make and Python 3.11 or later. `make` alone lists the targets.

PYTHON := python3
BUILD := build
CORES := 2

# `make figures PY=python` uses an environment that you made yourself, such as conda's, in place of .venv.
PY := .venv/bin/python
READY := $(if $(filter .venv/bin/python,$(PY)),.venv/.ready)

# The tools read PARAMS from the environment, so neither make nor the shell interprets its text.
override PARAMS := $(value PARAMS)
export PARAMS

NOTEBOOKS := $(sort $(wildcard notebooks/[0-9]*.ipynb))
EXECUTED := $(addprefix $(BUILD)/,$(NOTEBOOKS))
INPUTS := $(wildcard multistage/*.py multistage/*/*.py multistage/*/*/*.py data/*.toml data/*/*.toml notebooks/*.py notebooks/*/*.py) \
	requirements.lock
# The notebooks that have sliders, run once more to draw a frame for each setting.
FRAMES = $(addprefix $(BUILD)/frames/,$(shell grep -l 'nb.explore' $(NOTEBOOKS)))
AGAIN := --no-print-directory -j$(CORES)

figure = $(foreach n,$(1),$(addprefix figures/figure-$(n).,pdf png csv))
table = $(addprefix figures/table-$(1).,md csv)
RESULTS := $(call figure,1 2 3 4 5 6) $(foreach n,1 2 3,$(call table,$(n))) \
	figures/ledger.md figures/README.md

.PHONY: help figures results store check-figures test lint test-lab lab site lock clean
.DELETE_ON_ERROR:

# These run a process on each core, and BLAS threads on top of that only get in the way.
figures store check-figures site test: export OPENBLAS_NUM_THREADS := 1

help:
	@awk -F':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

figures: | $(READY) ## regenerate the paper's figures and tables, and the ledger; PARAMS="p_easy=0.5" for other values
ifeq ($(PARAMS),)
	@$(MAKE) $(AGAIN) results
else
	@$(PY) -m tools.override $(BUILD)/custom $(CORES)
endif

results: $(RESULTS)

$(call figure,1 2): $(BUILD)/notebooks/01-introduction.ipynb
$(call table,1): $(BUILD)/notebooks/02-model.ipynb
$(call table,2): $(BUILD)/notebooks/03-single-job-profit.ipynb
$(call figure,3 4) $(call table,3): $(BUILD)/notebooks/04-composition.ipynb
$(call figure,5 6): $(BUILD)/notebooks/08-takeaways.ipynb
figures/ledger.md figures/README.md: $(BUILD)/figures/ledger.md

# Nothing reaches figures/ before every notebook has run and the ledger agrees.
$(RESULTS): figures/%: | $(BUILD)/figures/ledger.md
	@mkdir -p figures && cp $(BUILD)/$@ $@ && echo wrote $@

$(BUILD)/figures/ledger.md: $(EXECUTED) multistage/cli/ledger.py docs/errata.md
	@$(PY) -m multistage.cli.ledger $(BUILD)

$(BUILD)/notebooks/%.ipynb: notebooks/%.ipynb $(INPUTS) | $(READY)
	@$(PY) -m multistage.cli.execute --into $(BUILD) $<

# A notebook that imports the miniature runs cells of the notebooks that build it.
BUILDS_MINIATURE := $(shell grep -l '^ *"miniature"' $(NOTEBOOKS))
USES_MINIATURE := $(shell grep -l 'from miniature import' $(NOTEBOOKS))
$(addprefix $(BUILD)/,$(USES_MINIATURE)): $(BUILDS_MINIATURE)

store: | $(READY) ## run every notebook and keep its outputs in it, then regenerate figures/
	@printf '%s\n' notebooks/*.ipynb | xargs -n 1 -P $(CORES) $(PY) -m multistage.cli.execute --into $(BUILD) --store
	@touch $(EXECUTED) && $(MAKE) $(AGAIN) results

check-figures: | $(READY) ## fail unless a fresh run gives the numbers that are in figures/
	@rm -rf $(BUILD)/check
	@$(MAKE) $(AGAIN) BUILD=$(BUILD)/check $(BUILD)/check/figures/ledger.md
	@$(PY) -m tools.compare figures $(BUILD)/check/figures

test: lint ## lint, then run the tests, the examples in the docs, and the notebooks against their stored outputs
	$(PY) -m pytest -q -n $(CORES) --dist loadscope --nbval --nbval-current-env \
		--nbval-sanitize-with tests/nbval.cfg tests multistage notebooks/*.ipynb

lint: | $(READY) ## ruff, mypy --strict, and the order of imports between folders
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c 'from importlinter.cli import lint_imports_command as run; run()' --no-cache --no-logo

test-lab: site ## use JupyterLab and the site in a browser (needs Chromium and chromedriver)
	$(PY) -m pytest -q -m browser tests/docs/test_browser.py

lab: | $(READY) ## open the notebooks in JupyterLab
	$(PY) -m multistage lab .

site: | $(READY) ## build the notebooks and docs as static pages, starting at site/index.html
	@$(MAKE) $(AGAIN) -s $(FRAMES)
	@$(PY) -m tools.site site $(BUILD)/frames/notebooks

$(BUILD)/frames/notebooks/%.ipynb: notebooks/%.ipynb $(INPUTS) | $(READY)
	@MULTISTAGE_FRAMES=1 $(PY) -m multistage.cli.execute --into $(BUILD)/frames $<

lock: ## pin the versions anew after a change to pyproject.toml (needs uv)
	uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate -o requirements.lock

clean: ## remove build/ and site/, so that the next run starts afresh
	rm -rf build site

.venv/.ready: requirements.lock pyproject.toml
	@test -x $(PY) || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed: name one, as in make figures PYTHON=python3.12")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(PY) -m pip install -q --disable-pip-version-check --no-deps -r requirements.lock
	$(PY) -m pip install -q --disable-pip-version-check --no-deps --no-build-isolation -e .
	@touch $@

-include tools/report.mk
-include tools/versions.mk
-include benchmarks/bench.mk
