PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark clean

demo: $(VENV)/installed
	$(BIN)/geosmooth map sample_data/colorado_temperature.csv --value temperature \
		--dem sample_data/colorado_dem.tif --out demo_output --overwrite

test: $(VENV)/installed-test
	$(BIN)/pytest -q

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs gdal_grid on the PATH (Debian: gdal-bin).
benchmark: $(VENV)/installed-test
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.kernel_grid
	$(BIN)/python -m benchmarks.million_points

clean:
	rm -rf $(VENV) demo_output dist

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
