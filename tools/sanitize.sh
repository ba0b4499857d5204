#!/usr/bin/env bash
# Runs the kernel and beamformer tests on a copy built with AddressSanitizer and UBSan, in build/sanitize.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
sanitizers=-fsanitize=address,undefined

mkdir -p build/sanitize
tar -c --exclude '*.so' rrbeam tests hil conftest.py setup.py pyproject.toml README.md | tar -x -C build/sanitize
cd build/sanitize
RRBEAM_BUILD=runnable RRBEAM_CFLAGS="-O1 -g1 -fno-wrapv $sanitizers -fno-sanitize-recover=all" \
    "$python" setup.py -q build_ext --inplace
# CPython keeps memory until it exits, so leak detection would report only the interpreter.
# Recording where each block was allocated would slow all of Python. The stack of a fault is still given.
export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0 OPENBLAS_NUM_THREADS=1
LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so)"
"$python" -c 'import os, rrbeam; assert rrbeam.__file__.startswith(os.getcwd()), rrbeam.__file__'
# The slow tests judge quality over many scenes, through code that the others run too.
"$python" -m pytest -q -n auto --capture=sys -m "not slow" \
    tests/kernels tests/beamformers tests/test_constraints.py tests/sources/test_band.py "$@"
"$python" -m pytest -q --capture=sys tests/beamformers/test_arguments.py::test_the_largest_array_works
