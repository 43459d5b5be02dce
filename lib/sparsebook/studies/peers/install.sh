#!/usr/bin/env bash
# Install the native peers of notebook 06 on Debian 12, x86-64: SPRAL, MUMPS, SuiteSparse and
# PARDISO. Several are GPL or proprietary, so they go into an environment of their own, which only
# the race looks at. Run it with sparsebook's Python active, as `./run_all.sh peers` does.
set -euo pipefail
home=$(python -c 'from sparsebook.studies.peers.native.libraries import home; print(home())')
numerics=$(python -c 'import numpy, scipy; print(f"numpy=={numpy.__version__} scipy=={scipy.__version__}")')
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

as_root apt-get update -qq
as_root apt-get install -y -qq --no-install-recommends \
    g++ gfortran libmumps-seq-dev libopenblas-pthread-dev libsuitesparse-dev pkg-config
python -m venv "$home"
# SPRAL uses Debian's OpenBLAS: the cmeel-openblas wheel needs AVX-512.
# shellcheck disable=SC2086
"$home/bin/python" -m pip install --quiet $numerics cmeel-spral==2025.9.18 cmeel-metis==5.2.1.1 \
    cmeel-gklib==0.0.1 mkl==2026.2.2 scikit-sparse==0.4.16
echo "The peers are in $home."
