PYTHON ?= python3
BIN := .venv/bin
UV := .tools/bin/uv
INSTALLED := .venv/.installed
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo install test test-slow test-cluster test-image lint stubs bench constraints clean

demo: install ## Make a survey, invert it, and show the answer beside the truth
	$(BIN)/birefringe demo

install: $(INSTALLED) ## Create .venv, with the command at .venv/bin/birefringe

test: install ## The quick tests
	$(PYTEST) -m "not slow and not cluster"

test-slow: install ## The slower tests, the examples, the manual's commands and clean installs
	$(PYTEST) -m "slow and not cluster"
	scripts/test-install.sh

test-cluster: install ## Separate services, PostgreSQL, S3, Ray, Prometheus and the manifests
	scripts/test-cluster.sh

test-image: ## Build the image with buildah, and run the demo in it
	scripts/test-image.sh

lint: install ## Style, types, import directions, protos and stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/generate_stubs.py --check
	$(BIN)/buf lint

stubs: install ## Regenerate the gRPC stubs
	$(BIN)/python scripts/generate_stubs.py

bench: install .peers/.installed ## Speed beside the peers; writes benchmarks/results.json
	$(BIN)/python -m benchmarks.run $(ONLY)

constraints: $(UV) ## Pin today's dependencies
	$(UV) export -q --all-extras --no-hashes --no-emit-project --no-header --no-annotate -o constraints.txt
	rm -f uv.lock

clean:
	rm -rf .venv .tools .peers birefringe-demo
	find . -name __pycache__ -prune -exec rm -rf {} +

# uv installs in seconds what takes pip minutes.
$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install -q uv

$(INSTALLED): pyproject.toml constraints.txt | $(UV)
	test -x $(BIN)/python || $(UV) venv -q --python $(PYTHON) .venv
	$(UV) pip install -q --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -q src services
	touch $@

.peers/.installed: benchmarks/peers/requirements.txt | $(UV)
	test -x .peers/bin/python || $(UV) venv -q --python $(PYTHON) .peers
	$(UV) pip install -q --python .peers/bin/python -r $<
	touch $@
