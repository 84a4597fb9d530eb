PREFIX ?= $(HOME)/.cargo

.PHONY: test lint setup install

## Installs what is missing, then runs the linters and every test with every feature.
test: lint
	cargo test --workspace --all-features --locked

lint: setup
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --workspace --all-features --no-deps --locked
	target/venv/bin/ruff check .
	target/venv/bin/ruff format --check .
	target/venv/bin/mypy

setup:
	scripts/setup.sh build test

## Installs the program with every feature.
install:
	scripts/setup.sh build
	cargo install --path . --locked --all-features --root $(PREFIX)
