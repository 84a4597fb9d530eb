#!/usr/bin/env bash
# Installs the last commit in each supported way, outside the checkout, and runs the main job from each.
set -euo pipefail
cd "$(dirname "$0")/.."
url=file://$PWD
# Only compiled dependencies are shared between the ways.
export CARGO_TARGET_DIR=$PWD/target/check-install
# Cargo takes an earlier commit's build from git for this one's, since the version is the same.
rm -rf "$CARGO_TARGET_DIR"/*/.fingerprint/clusternor*
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$url" "$work/clone"
cd "$work"
cp clone/examples/data/iris.csv .

run_program() {
  "$1/bin/clusternor" kmeans iris.csv -k 3 --restarts 10 -o "$1/results" | grep "inertia *78.851"
  [[ $(wc -l <"$1/results/labels.csv") == 151 ]]
  clone/scripts/jobs.sh inputs "$1/inputs" "$1/bin/clusternor"
  clone/scripts/jobs.sh run "$1/inputs" "$1/jobs" "$1/bin/clusternor"
}

run_package() {
  python3 -m venv "$1"
  "$1/bin/pip" install --quiet "$2"
  "$1/bin/python" -c 'import clusternor; print(clusternor.KMeans(3, n_init=10).fit("iris.csv").inertia_)' | grep ^78.851
  "$1/bin/python" -c 'from clusternor import HDBSCAN, graph
print(max(HDBSCAN().fit("iris.csv").labels_), graph.Graph.from_edges([[0, 1], [1, 2], [3, 4]]).leiden())' | grep -Fx "1 [0 0 0 1 1]"
}

echo "== cargo install --git"
cargo install --quiet --locked --git "$url" --root git clusternor
run_program git

echo "== cargo package"
rm -rf "$CARGO_TARGET_DIR/package"
cargo package --quiet --manifest-path clone/Cargo.toml --workspace --no-verify
mkdir crates
patches=()
for crate in "$CARGO_TARGET_DIR"/package/*.crate; do tar -xzf "$crate" -C crates; done
for part in core algos io sem dist graph shapes; do
  patches+=(--config "patch.crates-io.clusternor-$part.path='$(echo "$work/crates/clusternor-$part"-[0-9]*)'")
done
cargo install --quiet "${patches[@]}" --path crates/clusternor-[0-9]* --root packaged
run_program packaged
diff --recursive git/jobs packaged/jobs

echo "== the wheel"
python3 -m venv builder
builder/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./clone/clusternor-py
run_package from-wheel wheels/*.whl

echo "== pip on a git URL"
run_package from-git "git+$url"

echo "== the R package, and the example in its manual"
mkdir r-library
(cd clone && R_LIBS=$work/r-library R CMD INSTALL clusternor-r)
sed -n '/^```r$/,/^```$/{/^```/!p}' clone/docs/r.md >manual.R
R_LIBS=$work/r-library Rscript manual.R | grep -F "[1] 78.851"

echo "== a crate with its own algorithm, which is the tutorial's"
cargo new --quiet --vcs none median
cargo add --quiet --manifest-path median/Cargo.toml --git "$url" --no-default-features clusternor
{
  echo 'fn main() -> clusternor::Result<()> {'
  sed -n '/^```rust$/,/^```$/{/^```/!p}' clone/docs/tutorial.md | sed '$d'
  echo 'println!("{:.3?}", Engine::builder().build()?.fit(&GeometricMedian, "iris.csv")?); Ok(()) }'
} >median/src/main.rs
cargo run --quiet --manifest-path median/Cargo.toml | grep -F "[5.932, 2.912, 4.216, 1.365]"
echo "every installation works"
