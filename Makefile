PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test lint docs reference gate baseline assessment assessment-real speed benchmarks floors

report: $(READY)
	$(BIN)/rgbeval run quickstart -o reports/quickstart

# glibc keeps freed arrays for the next test, instead of asking the kernel for fresh pages.
# Bytecode is kept, because the workers and commands that tests start would each compile it anew.
test: $(READY)
	PYTHONDONTWRITEBYTECODE= MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 \
		$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch, because Sphinx cannot tell when the code behind a page or a figure has changed.
docs: $(READY)
	rm -rf build/site build/doctrees docs/gallery
	$(BIN)/sphinx-build --fail-on-warning --quiet --doctree-dir build/doctrees docs build/site

# After a change to a docstring, an option's help or a key's description.
reference: $(READY)
	cd docs && ../$(BIN)/python -m _ext.reference

gate: $(READY)
	$(BIN)/rgbeval run regression -o reports/regression --fresh
	$(BIN)/rgbeval compare reports/baseline reports/regression \
		--markdown reports/regression/gate.md --junit reports/regression/gate.xml

# After a change that is meant to move the scores.
baseline: $(READY)
	$(BIN)/rgbeval run regression -o reports/regression --fresh
	mkdir -p reports/baseline
	cp reports/regression/scores.csv reports/baseline/
	sed 's|"scenario_folder": ".*"|"scenario_folder": "scenarios"|' reports/regression/run.json \
		> reports/baseline/run.json

# The published folder. What is in its caches is not run again.
assessment: assessment-real
	$(BIN)/rgbeval tune assessment -o reports/assessment --workers 2
	$(BIN)/rgbeval run assessment_sea -o reports/assessment/sea
	$(BIN)/rgbeval run budget -o reports/assessment/budget

# Its part on real orbits, which the project does not hold.
ORBITS = $(RGBEVAL_REFERENCE_DATA)/real/multiband
assessment-real: $(READY)
ifdef RGBEVAL_REFERENCE_DATA
	$(BIN)/rgbeval run assessment_smmr --l1b $(ORBITS)/smmr_gsx_*.nc -o reports/assessment/smmr
	$(BIN)/rgbeval run assessment_ssmi --l1b $(ORBITS)/CSU_SSMI_*.nc -o reports/assessment/ssmi
	table=$$($(BIN)/python -m benchmarks.real_coasts $(ORBITS)) && echo "$$table" > reports/assessment/real_coasts.csv
else
	@echo "RGBEVAL_REFERENCE_DATA is not set, so the tables of the real orbits are left as they are."
endif

speed: $(READY)
	$(BIN)/python -m benchmarks.table

# Each benchmark once, to show that they all still run.
benchmarks: $(READY)
	$(BIN)/pytest benchmarks/kernels.py --benchmark-disable --quiet
	$(BIN)/asv machine --yes > /dev/null
	$(BIN)/asv run --python=same --quick --show-stderr --bench '^(?!large)'

# The tests, with the oldest release of each dependency that pyproject.toml allows.
floors:
	rm -rf build/floors
	$(PYTHON) -m venv build/floors
	sed -n '/^dependencies = /,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > build/floors/floors.txt
	build/floors/bin/python -m pip install --quiet --constraint build/floors/floors.txt \
		--only-binary :all: --editable ".[dask]" hypothesis pytest pytest-xdist
	build/floors/bin/rgbeval --help > /dev/null
	build/floors/bin/pytest --numprocesses 2 --dist worksteal $(TESTS)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@
