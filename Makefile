PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce quick test lint docs lab benchmark constraints

reproduce: $(READY)  ## Run every experiment at full scale and write results/
	$(BIN)/thesis-lab run

quick: $(READY)  ## The same at a small scale
	$(BIN)/thesis-lab run --quick

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)  ## Build the guides and the reference as one offline site
	rm -rf build/docs build/docs-source
	$(BIN)/python docs/tools/write_pages.py build/docs-source
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs \
		--doctree-dir build/docs-source/.doctrees build/docs-source build/docs
	@echo "Open build/docs/index.html"

lab: $(READY)  ## Open the tour in JupyterLab
	$(BIN)/thesis-lab lab .

benchmark: $(READY)
	$(BIN)/pip install --quiet -c constraints.txt -e ".[peers]"
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done

constraints:  ## Pin again; needs uv
	uv pip compile --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		--quiet pyproject.toml -o constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
