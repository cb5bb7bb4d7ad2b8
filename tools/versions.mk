# The tests at both ends of what pyproject.toml allows. uv resolves the versions afresh on every run.

# An interpreter of this version: pyenv's if it has one, or else the one on the path.
find_python = $(or $(lastword $(wildcard $(shell pyenv root 2>/dev/null)/versions/$(1).*/bin/python)),python$(1))
OLDEST = $(call find_python,3.11)
NEWEST = $(call find_python,3.13)

.PHONY: test-versions test-oldest test-newest

test-versions: test-oldest test-newest ## test on Python 3.11 with the lowest versions, and on 3.13 with the newest

test-oldest: interpreter = $(OLDEST)
test-oldest: resolution = lowest-direct
test-newest: interpreter = $(NEWEST)
test-newest: resolution = highest

test-oldest test-newest: test-%:
	rm -rf .venv-$* && $(interpreter) -m venv .venv-$*
	.venv-$*/bin/python -m pip install -q --disable-pip-version-check uv
	.venv-$*/bin/uv pip install -q --python .venv-$* --resolution $(resolution) -e ".[dev]"
	OPENBLAS_NUM_THREADS=1 .venv-$*/bin/python -m pytest -q -n $(CORES) --dist loadscope tests multistage
