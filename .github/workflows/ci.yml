name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      image: debian:12  # The gate's instruction counts are for its compiler.
      options: --privileged --shm-size=1g  # Network namespaces, and Chromium.
    steps:
      - run: apt-get update -qq && apt-get install -y -qq git make python3 python3-dev python3-venv
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD" && .ci/run
