# Needs only Python 3.11+ and make. Without a uv on the PATH, one is installed into .tools/.
PYTHON ?= python3
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)
RUN := $(UV) run --no-sync

.PHONY: setup demo test test-slow test-oldest lint bench

setup: $(UV)
	$(UV) sync --frozen --quiet

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv

demo: setup
	$(RUN) trueup demo --governed

test: setup
	$(RUN) pytest -q -rs -n 2 --dist loadgroup -m "not slow"

test-slow: setup
	$(RUN) pytest -q -rs -n 2 --dist loadfile -m slow

# The lowest versions that pyproject.toml allows, and the oldest DuckDB that the manual names, are on the oldest Python.
test-oldest: setup
	$(UV) venv --quiet --clear --python 3.11 .tools/lowest
	$(UV) pip install --quiet --compile-bytecode --python .tools/lowest --resolution lowest-direct --editable . -r pyproject.toml --all-extras
	$(UV) venv --quiet --clear --python 3.11 .tools/oldest-duckdb
	$(UV) pip install --quiet --python .tools/oldest-duckdb duckdb==1.0.0
	TRUEUP_OLDEST=.tools $(RUN) pytest -q -rs tests/oldest

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) mypy --platform win32 --cache-dir .mypy_cache/win32
	$(RUN) lint-imports

bench: setup
	$(UV) sync --frozen --quiet --group bench
	$(RUN) python -m benchmarks.projection_speed
	$(RUN) python -m benchmarks.kernel_speed
	$(RUN) python -m benchmarks.close_speed
	$(RUN) python -m benchmarks.close_speed.annuities
	$(RUN) python -m benchmarks.close_speed.cohorts
	$(RUN) python -m benchmarks.close_speed.cluster
	$(RUN) python -m benchmarks.fixed_costs
	$(RUN) python -m benchmarks.control_power
	$(RUN) python -m benchmarks.scenario_speed
	$(RUN) python -m benchmarks.corridor_volatility
	$(RUN) python -m benchmarks.tail_accuracy
	$(RUN) python -m benchmarks.review_pages
	$(RUN) python -m benchmarks.reading_speed
