name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

env:
  SPARSEBOOK_OFFLINE: "1"

jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  systems:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
        include:
          - { system: ubuntu-latest, python: "3.15" }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --only-binary ":all:" --no-deps --requirement requirements.lock
      - run: python -m pip install --no-deps --editable .
      - run: sparsebook compile
      - if: runner.os != 'Windows'
        run: python -m pytest -q && sparsebook run --out "$RUNNER_TEMP/out"
      # Windows has no engines, so the manual's examples and four notebooks cannot run.
      - if: runner.os == 'Windows'
        run: |
          python -m pytest -q tests -m "not mpi" -k "not manual" --ignore tests/distributed
          sparsebook run 02 03 07 --out "$RUNNER_TEMP/out"
      - run: papermill "$GITHUB_WORKSPACE/notebooks/03_auction_scaling.ipynb" out.ipynb
        working-directory: ${{ runner.temp }}

  requirements:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - run: .ci/check_platforms
      - run: .ci/check_lower_bounds "$RUNNER_TEMP/oldest"

  slurm-and-open-mpi:
    runs-on: ubuntu-latest
    container: { image: "debian:12", options: --privileged }
    timeout-minutes: 60
    steps:
      - run: >
          apt-get update && apt-get install -y --no-install-recommends
          git ca-certificates python3-venv slurm-wlm iproute2 openmpi-bin libpmix-dev
      - uses: actions/checkout@v4
      - run: python3 -m venv /tmp/openmpi && /tmp/openmpi/bin/pip install -e ".[notebooks,dev]"
      - run: PYTHON=/tmp/openmpi/bin/python tests/cluster/run -m mpi tests
