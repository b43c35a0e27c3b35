PYTHON ?= python3
BIN := .venv/bin
MARKS := not release

.PHONY: demo quick test test-release test-engine test-qgis test-qgis-application test-qgis-library qgis lint zip

demo: .venv/engine-ready
	$(BIN)/quakecare demo --out out/demo

quick: .venv/tools-ready
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow and not release"

test: test-engine test-qgis

# Also the longest tests, for which CI has no time.
test-release:
	$(MAKE) test MARKS=

# Under make -j these yield to the QGIS tests. Those often wait, and these fill the gaps on either core.
test-engine: .venv/tools-ready
	nice $(BIN)/pytest -n 2 --dist worksteal -m "$(MARKS)"

# Two halves of about the same length, which make -j runs side by side.
test-qgis: test-qgis-application test-qgis-library

test-qgis-application: .venv/tools-ready qgis
	scripts/test_qgis.sh tests/qgis/test_application.py -m "$(MARKS)"

test-qgis-library: .venv/tools-ready qgis
	scripts/test_qgis.sh --ignore tests/qgis/test_application.py -m "$(MARKS)"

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
