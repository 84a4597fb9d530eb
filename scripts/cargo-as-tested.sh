#!/usr/bin/env bash
# Stands in for cargo while pip builds the tests' wheel. Alone, the binding would get other features of its
# dependencies than the tests do, and so every crate would be compiled a second time.
set -euo pipefail
unset CARGO
[[ $1 == rustc ]] || exec cargo "$@"
cd "$(dirname "$0")/.."
exec cargo build --workspace --all-features --lib --tests --locked --message-format json-render-diagnostics
