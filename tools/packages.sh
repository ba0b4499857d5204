#!/usr/bin/env bash
# Installs the wheel, the sdist and the git HEAD outside the checkout, each with only the core dependencies.
# With the argument "wheel", it installs only that, and leaves out the harness, which goes by the clock.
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

if [ "${1:-}" != wheel ]; then
    try "git+file://$root"
    try "$root"/dist/*.tar.gz
fi
try "$root"/dist/*abi3*.whl
if [ "$(uname -m)" = x86_64 ]; then
    echo "== the wheel on an emulated processor without AVX"
    # Debian's NumPy on the reference BLAS, since OPENBLAS_CORETYPE may hold OpenBLAS to the host's AVX.
    mkdir debian && ln -s /usr/lib/python3/dist-packages/numpy debian
    libraries=/usr/lib/x86_64-linux-gnu
    PYTHONPATH=debian:$(echo venv/lib/python*/site-packages) LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack \
        qemu-x86_64 -cpu Nehalem /usr/bin/python3 -m rrbeam run --snapshots 2000 | grep "sse2 kernel"
fi

[ "${1:-}" != wheel ] || exit 0

echo "== a virtual board and the harness, from the wheel alone"
test ! -e venv/lib/python*/site-packages/hil
venv/bin/pip install -q --no-cache-dir "$(echo "$root"/dist/*abi3*.whl)[hil]"
PATH=$scratch/venv/bin:$PATH
exec {board}< <(exec rrbeam hil start fmcomms5 --port 0)
trap "kill $!; rm -rf '$scratch'" EXIT
read -r _ _ _ uri <&$board
rrbeam hil emit reference --port "${uri##*:}"
rrbeam calibrate "$uri" --array ula:4:0.5 --look -10 --output cal.json
rrbeam hil emit signal interferer --port "${uri##*:}"
rrbeam run "$uri" --array ula:4:0.5 --calibration cal.json --look 10 --seconds 1
rrbeam hil test --board fmcomms5
