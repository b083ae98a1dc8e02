PYTHON ?= python3
PACKAGES := cluster matcher sequencer gateway dropcopy ops
SOURCES := $(shell find $(PACKAGES) -type f -not -path '*/__pycache__/*')
PIP := -m pip --quiet --disable-pip-version-check

# Two environments: the checkout itself, interpreted, and the wheel built from it.
DEV := .venv
BUILT := build/venv
# The tests of what is compiled, and two that go through a whole cluster.
COMPILED_TESTS := $(addprefix tests/,cluster matcher gateway dropcopy stored ops/load ops/test_demo.py)

.PHONY: demo test test-compiled lint bench drills clean

demo: $(BUILT)/installed
	@$(BUILT)/bin/pixl demo

test: $(DEV)/installed $(BUILT)/installed
	PIXL_BUILT=$(abspath build) $(DEV)/bin/pytest -q -rs -n 2 -m "not alone"
	$(DEV)/bin/pytest -q -rs -m alone tests/ops/test_hosts.py

# From a copy, so that the tests import the wheel and not the source beside them.
test-compiled: $(BUILT)/installed
	$(BUILT)/bin/python $(PIP) install "$$(ls build/wheel/*.whl)[test]"
	rm -rf build/suite && mkdir build/suite && cp -r tests docs README.md build/suite
	cd build/suite && ../venv/bin/pytest -q -n 2 -c ../../pyproject.toml --rootdir . \
		-m "not checkout and not once" $(COMPILED_TESTS)

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

drills: $(BUILT)/installed
	@$(BUILT)/bin/pixl drill

bench: $(BUILT)/installed
	@$(BUILT)/bin/python $(PIP) install "$$(ls build/wheel/*.whl)[bench]"
	@$(BUILT)/bin/pixl bench

clean:
	rm -rf build $(DEV)

$(DEV)/bin/python $(BUILT)/bin/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pixl needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=)

$(DEV)/installed: pyproject.toml | $(DEV)/bin/python
	$(DEV)/bin/python $(PIP) install --editable '.[test,lint]'
	@touch $@

$(BUILT)/installed: pyproject.toml $(SOURCES) | $(BUILT)/bin/python
	@echo "Building the wheel. Compiling it with mypyc takes a minute or two."
	@rm -rf build/wheel
	@$(BUILT)/bin/python -m pip wheel --verbose --no-deps --wheel-dir build/wheel . \
		>build/wheel.log 2>&1 || { tail -n 40 build/wheel.log; exit 1; }
	@grep 'pixl: ' build/wheel.log || true
	@$(BUILT)/bin/python $(PIP) install build/wheel/*.whl
	@$(BUILT)/bin/python $(PIP) install --force-reinstall --no-deps build/wheel/*.whl
	@$(BUILT)/bin/pixl --version
	@touch $@
