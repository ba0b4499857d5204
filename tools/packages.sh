#!/usr/bin/env bash
# Installs the wheel, the sdist and the git HEAD outside the checkout, each with only the core dependencies.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

try() {
    echo "== $1"
    rm -rf venv
    "$root/.venv/bin/python" -m venv venv
    venv/bin/pip install -q --no-cache-dir "$1"
    venv/bin/rrbeam run
    test -e venv/lib/python*/site-packages/rrbeam/py.typed
    test "$(venv/bin/rrbeam run --plot beam.png 2>&1 | grep -c 'rrbeam\[plot\]')" = 1
}

try "git+file://$root"
try "$root"/dist/*.tar.gz
try "$root"/dist/*abi3*.whl
if [ "$(uname -m)" = x86_64 ]; then
    echo "== the wheel on an emulated processor without AVX"
    qemu-x86_64 -cpu Nehalem venv/bin/python -m rrbeam run --snapshots 2000 | grep "sse2 kernel"
fi
