PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test test-engine test-qgis qgis lint zip

demo: .venv/engine-ready
	$(BIN)/quakecare demo --out out/demo

quick: .venv/tools-ready
	$(BIN)/pytest -n 2 -m "not slow"

test: test-engine test-qgis

# Under make -j these yield to the QGIS tests, which are the longer chain and cannot use a second core.
test-engine: .venv/tools-ready
	nice $(BIN)/pytest -n 2

test-qgis: .venv/tools-ready qgis
	scripts/test_qgis.sh

qgis:
	scripts/need_qgis.sh

zip:
	$(PYTHON) scripts/make_zip.py

lint: .venv/tools-ready
	scripts/lint.sh

.venv/engine-ready: pyproject.toml resources/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "QuakeCare needs Python 3.11 or newer: make PYTHON=/path/to/python")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need_venv.sh
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/tools-ready: .venv/engine-ready
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
