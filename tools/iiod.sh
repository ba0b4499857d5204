#!/usr/bin/env bash
# Unpacks Debian's iiod into build/iiod, for the tests. Installing it would start a daemon on every address.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x build/iiod/usr/sbin/iiod ] && command -v ip >/dev/null && exit

sudo=$([ "$(id -u)" = 0 ] || echo sudo)
rm -rf build/iiod
mkdir -p build/iiod
cd build/iiod
$sudo apt-get update -qq
apt-get download -qq iiod
$sudo env DEBIAN_FRONTEND=noninteractive apt-get satisfy -y -qq --no-install-recommends \
    iproute2 "$(dpkg-deb --field iiod_*.deb Depends)" >/dev/null
dpkg-deb --extract iiod_*.deb .
