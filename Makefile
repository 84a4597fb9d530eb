PREFIX ?= $(HOME)/.cargo
ALGORITHMS := kmeans kmeanspp minibatch spherical fuzzy medoids hmeans xmeans gmeans topics neighbors hdbscan linkage leiden spectral
BENCHES ?= efforts narrow sparse race shapes large_k efficiency algorithms quality mixtures finding_k scaling cores memory budget disk disk_default cluster rebalancing files readers binding graphs partition graph_disk neighbors
TOOLS := target/venv-test/bin
# No test can wait for ever. Most have much shorter limits of their own.
LIMIT := $(if $(shell command -v timeout),timeout --foreground --kill-after=10 25m)
PEERS := target/venv-bench/bin

.PHONY: test lint test-rust test-dependent test-python test-scikit-learn test-r install bench chart check-install check-semver check-numa check-arm check-launchers check-bare-debian

## Installs what is missing, then runs the linters and every test with every feature.
# The tests of Python and R keep only one core busy, so the user's crate is built beside them.
test: lint test-rust
	$(MAKE) test-dependent & dependent=$$!; \
		$(MAKE) --assume-old=test-rust test-scikit-learn test-r; bindings=$$?; \
		wait $$dependent && exit $$bindings

lint:
	scripts/setup.sh build test
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
	cargo clippy --workspace --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --workspace --all-features --no-deps --locked
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	$(TOOLS)/mypy

test-rust:
	$(LIMIT) cargo test --workspace --all-features --locked

# A user's crate, in Cargo's default dev profile, with the versions that we lock. Clippy compiles it, which spares a
# separate check of all its dependencies.
test-dependent:
	cp Cargo.lock tests/dependent/
	cd tests/dependent && export CARGO_TARGET_DIR=../../target/dependent && cargo fmt --check && \
		RUSTC_WORKSPACE_WRAPPER=clippy-driver $(LIMIT) cargo run

# The wheel is built in a fresh environment, with the profile and features of the tests so that it reuses their work.
# It is compared with the program that they build. check-install builds it as users do.
test-python: test-rust
	python3 -m venv --clear target/venv-wheel
	CARGO=$(CURDIR)/scripts/cargo-as-tested.sh target/venv-wheel/bin/pip install --quiet ./clusternor-py \
		pytest pytest-timeout pandas polars pillow ml_dtypes networkx h5py openpyxl pyarrow
	target/venv-wheel/bin/pytest -q --timeout 240 clusternor-py/tests

## Runs scikit-learn's own tests of k-means on our classes.
test-scikit-learn: test-python
	SKLEARN_RUN_FLOAT32_TESTS=1 target/venv-wheel/bin/python scripts/scikit_learn_tests.py --timeout 240

## Runs R CMD check on the R package, whose tests compare it with the program.
test-r:
	scripts/setup.sh build r
	$(LIMIT) scripts/test-r.sh

## Installs the programs with every feature, and a link for each algorithm.
install:
	scripts/setup.sh build
	cargo install --path . --locked --all-features --root $(PREFIX)
	for name in $(ALGORITHMS); do ln -sf clusternor $(PREFIX)/bin/clusternor-$$name; done

## Installs the peers and reruns every comparison. It takes two hours or more, and 17 GB under target/.
bench:
	scripts/setup.sh build bench
	$(PEERS)/pip install --quiet ./clusternor-py
	cargo build --release --all-features --locked
	failed=; for name in $(BENCHES); do echo "== $$name"; $(PEERS)/python -B benches/$$name.py || failed="$$failed $$name"; done; \
		[ -z "$$failed" ] || { echo "== missed a target, or failed:$$failed"; exit 1; }

## Draws the charts in docs/ from the tables in docs/performance.md, and the pictures of the algorithms and the walks.
chart:
	scripts/setup.sh build bench
	$(PEERS)/pip install --quiet ./clusternor-py
	$(PEERS)/python -B benches/chart.py
	$(PEERS)/python -B benches/gallery.py
	cargo build --workspace --all-features --locked
	$(PEERS)/python -B scripts/draw_walks.py

## Installs the last commit in every supported way, and runs each. It takes 25 to 40 minutes.
check-install:
	scripts/setup.sh install
	scripts/check-install.sh

## Finds any break in the public API since the last release.
check-semver:
	scripts/setup.sh build install
	scripts/check-semver.sh

## Checks the placement of rows in an emulated machine of two NUMA nodes.
check-numa:
	scripts/setup.sh build numa
	scripts/check-numa.sh

## Builds for 64-bit ARM, and tests the kernels under emulation.
check-arm:
	scripts/setup.sh build arm
	scripts/check-arm.sh

## Runs the program under MPICH, and under a Slurm of one node with the manual's script. It needs root.
check-launchers:
	scripts/setup.sh build launchers
	scripts/check-launchers.sh

## Runs the README's commands in a new Debian that has only Rust and a C compiler. It needs root, and up to an hour.
check-bare-debian:
	scripts/setup.sh bare
	scripts/check-bare-debian.sh
