#!/bin/sh
# Installs a built wheel, and the committed checkout by its git URL, each into a new environment, and runs the demo.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
uv=$root/.tools/bin/uv
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$uv" build -q --wheel --out-dir dist "$root"
for package in "$work"/dist/*.whl "git+file://$root"; do
    "$uv" venv -q --python "$root/.venv/bin/python" environment
    "$uv" pip install -q --python environment/bin/python "$package"
    NUMBA_CACHE_DIR=$work/kernels environment/bin/birefringe demo
    test -s birefringe-demo/report.html
    rm -rf environment birefringe-demo
done
