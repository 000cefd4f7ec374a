# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NO_AVX512 = $(if $(filter x86_64,$(shell uname -m)),-mno-avx512f)
# Each of pytest's workers has a core, so BLAS gets no threads of its own.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
PACKAGES = designer generated recipes templates

.PHONY: demo test test-frameworks harden check-install check-floors lint docs generate gallery bench clean

demo: $(VENV)/.images
	$(BIN)/filtersmith compile specs/demo.yaml -o build/demo/my_filters
	$(BIN)/filtersmith show specs/demo.yaml --format latex --standalone > build/demo/filters.tex
	PYTHONPATH=build/demo $(BIN)/python docs/scripts/demo.py build/demo/edges.png
	@echo "wrote build/demo/filters.tex"

test: $(VENV)/.dev
	$(PYTEST) -m "not long" $(PYTEST_FLAGS)

# torch and JAX, exported shaders on Mesa, and the compiler from pip. Other targets have the pairs of features without torch.
test-frameworks: $(VENV)/.frameworks
	$(PYTEST) tests/frameworks tests/properties/test_pairs.py -k "torch or not test_two_features" $(PYTEST_FLAGS)

# Long sweeps, the manual's examples, strict warnings, wheels and a cluster.
# Then the tests over many shapes again: under the sanitizers, and with the other compiler and vector widths.
SHAPES = $(PYTEST) -m "shapes and not without_c"
SANITIZE = -O1 -g1 -march=native -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
harden: $(VENV)/.dev
	$(PYTEST) -m long
	CC=gcc FILTERSMITH_CFLAGS="$(SANITIZE)" ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" $(SHAPES)
	CC=clang FILTERSMITH_CFLAGS="-Wall -Wextra -Werror -march=native $(NO_AVX512)" $(SHAPES)
	CC=gcc FILTERSMITH_CFLAGS="-Wall -Wextra -Werror" $(SHAPES)

# FROM is wheel or git.
check-install:
	.ci/check-install $(PYTHON) $(or $(FROM),wheel)

check-floors:
	.ci/check-floors $(PYTHON)

lint: $(VENV)/.dev build/src/filtersmith
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run -Werror $$(find templates/c docs/examples -name '*.[ch]')
	cd build/src && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml $(PACKAGES:%=-p filtersmith.%)
	cd build/src && $(abspath $(BIN))/lint-imports ../../.importlinter --no-cache --no-logo

# The site goes to build/site. A broken link or a warning fails the build.
docs: $(VENV)/.docs build/src/filtersmith
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html. Its search needs a server: $(PYTHON) -m http.server --bind 127.0.0.1 -d build/site"

# mypy, import-linter and the reference need the packages under their installed name, so they read them through links.
build/src/filtersmith:
	mkdir -p $@
	for package in $(PACKAGES); do ln -sfn ../../../$$package $@/$$package; done

generate: $(VENV)/.images
	$(BIN)/filtersmith compile specs/catalogue.yaml -o generated

gallery: $(VENV)/.all
	$(BIN)/python docs/scripts/gallery.py
	$(BIN)/python docs/scripts/tutorial.py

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
