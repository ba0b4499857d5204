#!/usr/bin/env bash
# Builds a wheel for each named architecture (aarch64, armhf), and runs the kernel and beamformer tests on it
# with Debian's Python for that architecture: under qemu-user, or directly where it is this machine's own.
# Everything goes into build/arm. The host's apt state is not touched.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
python=$root/.venv/bin/python

# Unpacks Debian's packages, and all that they need, into $sysroot.
fetch_sysroot() {
    local apt=$work/apt
    mkdir -p "$apt/lists/partial" "$apt/archives/partial" "$sysroot"
    : >"$apt/status"
    local options=(-qq -o "APT::Architecture=$debian" -o "APT::Architectures=$debian" -o "Dir::State=$apt"
        -o "Dir::State::status=$apt/status" -o "Dir::Cache=$apt" -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install -y --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6 python3-pytest python3-hypothesis "$@"
    for package in "$apt"/archives/*.deb; do dpkg -x "$package" "$sysroot"; done
    find "$sysroot" -type l -lname '/*' | while read -r link; do ln -sfnr "$sysroot$(readlink "$link")" "$link"; done
    [ -e "$sysroot/lib" ] || ln -s usr/lib "$sysroot/lib"
    rm -rf "$apt"
}

# One script that is the target's Python, also to the subprocesses that it starts.
write_launcher() {
    local libraries=$sysroot/usr/lib/$triplet
    cat >"$1" <<END
#!/bin/sh
export PYTHONHOME="$sysroot/usr" PYTHONEXECUTABLE="$1" PYTHONPATH="$work/site:$work/numpy"
unset PYTHONDONTWRITEBYTECODE OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
exec $2 "$(echo "$sysroot"/lib/ld-linux-*)" \\
    --library-path "$sysroot/lib/$triplet:$libraries:$libraries/blas:$libraries/lapack" "$sysroot/usr/bin/python3" "\$@"
END
    chmod +x "$1"
}

test_one() {
    case $1 in
        aarch64) debian=arm64 triplet=aarch64-linux-gnu machine=aarch64 qemu="qemu-aarch64 -cpu cortex-a72" ;;
        armhf) debian=armhf triplet=arm-linux-gnueabihf machine=armv7l qemu="qemu-arm -cpu cortex-a15" ;;
        *) echo "usage: $0 [aarch64] [armhf]" && return 2 ;;
    esac
    for tool in "$triplet-gcc" "${qemu%% *}"; do
        command -v "$tool" >/dev/null || { echo "$tool is missing: apt install gcc-$triplet qemu-user" && return 1; }
    done
    work=$root/build/arm/$1 sysroot=$root/build/arm/$1/sysroot

    if [ ! -e "$work/fetched" ]; then
        rm -rf "$work"
        # PyPI has no NumPy wheel for armhf.
        if [ "$1" = armhf ]; then fetch_sysroot python3-numpy; else fetch_sysroot; fi
    fi
    local version
    version=$(readlink "$sysroot/usr/bin/python3")
    if [ ! -e "$work/fetched" ] && [ "$1" = aarch64 ]; then
        "$python" -m pip install -q --target "$work/numpy" --only-binary :all: --python-version "${version#python}" \
            --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 numpy
    fi
    touch "$work/fetched"

    rm -rf "$work/source" "$work/site" "$work/config" "$work"/*.whl
    mkdir -p "$work/source" "$work/config"
    tar -xzf build/arm/rrbeam-*.tar.gz -C "$work/source" --strip-components 1
    cp "$sysroot/usr/lib/$version/_sysconfigdata__$triplet.py" "$work/config"
    local compiler="$triplet-gcc --sysroot=$sysroot -I$sysroot/usr/include/$version -isystem $sysroot/usr/include"
    PYTHONPATH=$work/config _PYTHON_SYSCONFIGDATA_NAME=_sysconfigdata__$triplet _PYTHON_HOST_PLATFORM=linux-$machine \
        CC=$compiler LDSHARED="$compiler -shared" \
        "$python" -m build --wheel --no-isolation --skip-dependency-check -o "$work" "$work/source" >"$work/build.log" 2>&1 ||
        { tail -30 "$work/build.log" && return 1; }
    "$python" -m zipfile -e "$work"/*.whl "$work/site"
    rm -rf "$work/source/rrbeam" # The tests must meet the wheel.
    ls "$work"/*.whl

    write_launcher "$work/emulated-python" "$qemu"
    if [ "$(uname -m)" = "$machine" ]; then
        write_launcher "$work/python" ""
    else
        write_launcher "$work/python" "$qemu"
        export RRBEAM_EMULATED=1
    fi
    cd "$work/source"
    "$work/python" -c 'import platform, numpy, rrbeam as rb
print(platform.machine(), "NumPy", numpy.__version__, *(f"{t}: {rb.JioRls([1, 1], dtype=t).kernel}" for t in ("c8", "c16")))'
    "$work/python" -m pytest -q -p no:cacheprovider -m "not slow" tests/kernels tests/beamformers tests/test_constraints.py
    cd "$root"
    "$python" -m benchmarks.gate --machine "$machine" --python "$work/emulated-python" ${UPDATE_BASELINE:+--update}
}

mkdir -p build/arm
rm -f build/arm/*.tar.gz
"$python" -m build --sdist --no-isolation -o build/arm >build/arm/sdist.log 2>&1
jobs=()
for architecture; do
    test_one "$architecture" >"build/arm/$architecture.log" 2>&1 &
    jobs+=($!)
done
echo "Building and testing for $*. Progress is in build/arm/*.log."
status=0
for architecture; do
    wait "${jobs[0]}" || status=1
    jobs=("${jobs[@]:1}")
    echo "== $architecture"
    cat "build/arm/$architecture.log"
done
exit $status
