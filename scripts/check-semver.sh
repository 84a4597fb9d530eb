#!/usr/bin/env bash
# Compares the public API with that of the last release, by cargo-semver-checks.
set -euo pipefail
cd "$(dirname "$0")/.."

release=64a019a
work=$PWD/target/semver
crates=(clusternor clusternor-algos clusternor-core clusternor-io clusternor-sem)
export PATH=$PATH:$work/tool/bin
cargo semver-checks --version >/dev/null 2>&1 ||
  cargo install cargo-semver-checks --version 0.51.0 --locked --root "$work/tool"

rm -rf "$work/release"
mkdir -p "$work/release"
git archive "$release" | tar -x -m -C "$work/release"

# document SOURCE NAME: rustdoc's JSON of each crate, cut down to what the facade offers.
document() {
  RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$work/build \
    RUSTDOCFLAGS="-Z unstable-options --output-format json --document-private-items --document-hidden-items --cap-lints allow" \
    cargo doc --quiet --manifest-path "$1/Cargo.toml" --lib --no-deps --locked --all-features "${crates[@]/#/--package=}"
  python3 -B scripts/public_api.py "$work/build/doc" "$work/$2"
}
document "$work/release" before
document . after

# The tool does not follow a re-export into another crate, so the facade's names are compared here.
if gone=$(grep -vxFf "$work/after/paths.txt" "$work/before/paths.txt"); then
  echo "no longer exported: $gone" >&2
  exit 1
fi
for crate in "${crates[@]//-/_}"; do
  cargo semver-checks --release-type minor \
    --baseline-rustdoc "$work/before/$crate.json" --current-rustdoc "$work/after/$crate.json"
done
