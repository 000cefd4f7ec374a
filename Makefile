# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PACKAGES = designer generated recipes templates

.PHONY: demo test lint generate gallery bench clean

demo: $(VENV)/.images
	$(BIN)/filtersmith compile specs/demo.yaml -o build/demo/my_filters
	$(BIN)/filtersmith show specs/demo.yaml --format latex --standalone > build/demo/filters.tex
	PYTHONPATH=build/demo $(BIN)/python docs/scripts/demo.py build/demo/edges.png
	@echo "wrote build/demo/filters.tex"

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto $(PYTEST_FLAGS)

# mypy needs the packages under their installed name, so it reads them through links.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy/filtersmith
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/mypy/filtersmith/$$package; done
	cd build/mypy && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml $(PACKAGES:%=-p filtersmith.%)

generate: $(VENV)/.images
	$(BIN)/filtersmith compile specs/catalogue.yaml -o generated

gallery: $(VENV)/.all
	$(BIN)/python docs/scripts/gallery.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra in pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
