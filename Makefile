PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
VENV ?= .venv
BIN := $(VENV)/bin

# Where QGIS 3.44 is installed, which takes 3 GB. All clones share it.
QGIS_HOME ?= $(HOME)/.cache/geosmooth/qgis-3.44
QGIS_PYTHON ?= tools/qgis_python.sh $(QGIS_HOME)
# The Python that Debian's QGIS and GDAL belong to.
DEBIAN_PYTHON ?= /usr/bin/python3
QGIS_TESTS := -m pytest -q -c tests/qgis_plugin/pytest.ini --confcutdir tests/qgis_plugin tests/qgis_plugin
# The tests that tests/slow.txt lists are left out, except by test-all.
SELECTED ?= not slow

# The folder of public data sets that docs/development.md lists.
DATA ?= $(or $(GEOSMOOTH_DATA),../shared/data)

.PHONY: demo test test-all lint plugin test-qgis test-oldest-qgis test-browser test-gdal test-lowest fuzz docs reference figures screenshots gallery benchmark benchmark-auto benchmark-covariates benchmark-series benchmark-kinds benchmark-shapes benchmark-terrain benchmark-totals benchmark-sites benchmark-speed peers benchmark-qgis qgis oldest-qgis install-for-ci clean

demo: $(VENV)/installed
	$(BIN)/geosmooth map sample_data/colorado_temperature.csv --value temperature \
		--dem sample_data/colorado_dem.tif --out demo_output --overwrite

test: $(VENV)/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup -m "$(SELECTED)" $(PYTEST_OPTIONS)

test-all:
	$(MAKE) --keep-going SELECTED= test test-qgis test-oldest-qgis test-browser test-gdal test-lowest

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy tests/options/typed_program.py
	$(BIN)/lint-imports
	$(BIN)/bandit --quiet --recursive geosmooth qgis_plugin

plugin:
	$(PYTHON) tools/build_plugin.py $(PLUGIN_OPTIONS)

qgis:
	tools/install_qgis.sh $(QGIS_HOME)

oldest-qgis:
	tools/install_oldest_qgis.sh

test-qgis: qgis plugin $(VENV)/installed-test
	GEOSMOOTH_PYTHON=$(abspath $(BIN)/python) $(QGIS_PYTHON) $(QGIS_TESTS) -m "$(SELECTED)" $(PYTEST_OPTIONS)

test-oldest-qgis: oldest-qgis plugin $(VENV)/installed-test
	GEOSMOOTH_PYTHON=$(abspath $(BIN)/python) $(DEBIAN_PYTHON) $(QGIS_TESTS) --named-python -m smoke $(PYTEST_OPTIONS)

# Needs Chromium on the PATH (Debian: chromium).
test-browser: docs $(VENV)/installed-test $(VENV)/installed-browser
	$(BIN)/pytest -q -m "$(SELECTED)" tests/browser/test_*.py

# Needs GDAL's programs and its Python scripts (Debian: gdal-bin python3-gdal).
test-gdal: $(VENV)/installed-test
	GDAL_PYTHON=$(DEBIAN_PYTHON) $(BIN)/pytest -q -m "$(SELECTED)" tests/gdal/test_gdal_tools.py

# The oldest release that pyproject.toml allows of each dependency. OLDEST_PYTHON should be 3.10.
test-lowest:
	$(OLDEST_PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct --editable ".[test]"
	OPENBLAS_NUM_THREADS=1 $(VENV)-lowest/bin/pytest -q -n 2 --dist loadgroup $(PYTEST_OPTIONS)

fuzz: $(VENV)/installed-fuzz
	$(BIN)/python -m tools.fuzz_tables $(VENV)/corpus -max_total_time=300 -max_len=400 -artifact_prefix=$(VENV)/

# Any warning, such as a broken link, fails the build.
docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --fresh-env --doctree-dir build/doctrees docs site
	@echo "The manual is in site/index.html."

reference: qgis $(VENV)/installed-test
	$(BIN)/python -m tools.keyword_types
	$(BIN)/python -m tools.manual.reference
	QT_QPA_PLATFORM=offscreen $(QGIS_PYTHON) -m tools.manual.qgis_reference

# PAGES may name some, as in PAGES=docs/tutorials/bay.md.
figures: $(VENV)/installed-test
	MPLBACKEND=agg $(BIN)/python -m tools.manual.examples $(PAGES)

screenshots: qgis $(VENV)/installed-browser demo
	$(QGIS_PYTHON) -m tools.manual.screenshots
	$(BIN)/python -m tools.manual.report_picture demo_output/report.html

# SURVEYS may name some, as in SURVEYS="fish rio".
gallery: peers $(VENV)/installed-test
	$(BIN)/python -m benchmarks.gallery $(DATA) gallery $(SURVEYS)
	$(if $(SURVEYS),,$(BIN)/python -m benchmarks.series $(DATA) pictures)

benchmark-qgis: qgis
	$(QGIS_PYTHON) -m benchmarks.qgis_idw

# The peers that pip cannot install.
peers:
	tools/install_debian.sh gdal-bin r-base-core r-cran-gstat r-cran-fields r-cran-sp

# CONTESTS may name some, as in CONTESTS="million scaling".
benchmark-speed: peers $(VENV)/installed-test $(VENV)/installed-peers
	$(BIN)/python -m benchmarks.speed $(CONTESTS)

# TILE may name the LiDAR tile of benchmarks/edges.py.
benchmark: $(VENV)/installed-test
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.kriging_coverage
	$(BIN)/python -m benchmarks.edges $(TILE)
	$(BIN)/python -m benchmarks.design

benchmark-auto: peers $(VENV)/installed
	$(BIN)/python -m benchmarks.against_peers
	$(BIN)/python -m benchmarks.default_coverage
	$(BIN)/python -m benchmarks.model_coverage 400 150
	$(BIN)/python -m benchmarks.few_points $(DATA)

# PARTS may name some, as in PARTS="limesoda terrain".
benchmark-covariates: peers $(VENV)/installed
	$(BIN)/python -m benchmarks.covariates $(DATA) $(PARTS)

# PARTS may name some, as in PARTS="folds speed".
benchmark-series: peers $(VENV)/installed-test
	$(BIN)/python -m benchmarks.series $(DATA) $(PARTS)

benchmark-kinds: $(VENV)/installed
	$(BIN)/python -m benchmarks.kinds $(DATA) $(PARTS)

benchmark-shapes: $(VENV)/installed
	$(BIN)/python -m benchmarks.shapes $(DATA) $(PARTS)

benchmark-totals: $(VENV)/installed
	$(BIN)/python -m benchmarks.totals $(DATA) $(PARTS)

benchmark-sites: $(VENV)/installed
	$(BIN)/python -m benchmarks.sites $(DATA) $(PARTS)

benchmark-terrain: $(VENV)/installed
	$(BIN)/python -m benchmarks.terrain $(DATA) $(PARTS)

# One run of uv is much quicker than a run of pip for each extra.
install-for-ci:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --system-certs --python $(VENV) --editable ".[test,lint,browser,docs]"
	touch $(VENV)/installed $(addprefix $(VENV)/installed-,test lint browser docs)

clean:
	rm -rf $(VENV) $(VENV)-lowest $(VENV)-ci demo_output dist gallery site build

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
