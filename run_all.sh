#!/usr/bin/env bash
# ./run_all.sh [NOTEBOOK...] [OPTION...]   run the notebooks; see ./run_all.sh --help
# ./run_all.sh test [PYTEST OPTION...]     lint, type-check and test; with options, pytest alone
# ./run_all.sh lab [JUPYTERLAB OPTION...]  open JupyterLab
# ./run_all.sh peers                       install the native codes that notebook 06 races
#
# Uses the active environment if it has the package, and otherwise sets up .venv from
# requirements.lock. PYTHON chooses the interpreter; SPARSEBOOK_MPI=system keeps your own MPI.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

active_environment_has() {
    [ -n "${VIRTUAL_ENV:-}${CONDA_PREFIX:-}" ] && python - "$@" 2>/dev/null <<'PY'
import importlib.util, sys
sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))
PY
}

# The versions of pyproject.toml; free-threaded builds lack many wheels.
has_wheels() {
    "$1" - 2>/dev/null <<'PY'
import sys, sysconfig
sys.exit(not (3, 11) <= sys.version_info < (3, 16) or bool(sysconfig.get_config_var("Py_GIL_DISABLED")))
PY
}

find_python() {
    local names=(python3 python3.14 python3.13 python3.12 python3.11 python3.15 python)
    [ -n "${PYTHON:-}" ] && names=("$PYTHON")
    for name in "${names[@]}"; do
        has_wheels "$name" && echo "$name" && return
    done
    echo "error: sparsebook needs Python 3.11 to 3.15${PYTHON:+, which $PYTHON is not}; name one in PYTHON" >&2
    return 1
}

set_up_own_environment() {
    local venv=$root/.venv mpi=${SPARSEBOOK_MPI:-mpich} base wanted
    wanted="$root $mpi $(cat "$root/requirements.lock" "$root/pyproject.toml" | cksum)"
    if [ "$(cat "$venv/installed" 2>/dev/null)" != "$wanted" ] || [ ! -x "$venv/bin/python" ]; then
        base=$(find_python)
        echo "Setting up $venv; this takes a minute or two, once." >&2
        has_wheels "$venv/bin/python" && [ -x "$venv/bin/pip" ] || "$base" -m venv --clear "$venv"
        local pip=("$venv/bin/python" -m pip --quiet --disable-pip-version-check)
        if [ "$mpi" = system ]; then
            "${pip[@]}" uninstall --yes mpich 2>/dev/null
            grep -v '^mpich==' "$root/requirements.lock"
        else
            cat "$root/requirements.lock"
        fi >"$venv/requirements.txt"
        "${pip[@]}" install --no-deps --requirement "$venv/requirements.txt"
        "${pip[@]}" install --no-deps --editable "$root"
        echo "$wanted" >"$venv/installed"
    fi
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
}

needed=(sparsebook papermill jupyterlab ipyparallel)
[ "${1:-}" = test ] && needed+=(pytest pytest_cov ruff mypy)
active_environment_has "${needed[@]}" || set_up_own_environment

case ${1:-} in
test)
    shift
    cd "$root"
    [ $# -gt 0 ] && exec python -m pytest "$@"
    python -m ruff check .
    python -m ruff format --check .
    python -m mypy
    # Interpreted, the kernels raise on an index out of range, and their lines can be counted.
    NUMBA_DISABLE_JIT=1 python -m pytest tests -q -m "not (real or mpi or compiled)" --cov
    python -m pytest -q
    ;;
lab) exec python -m sparsebook lab --out "$root" -- "${@:2}" ;;
peers) exec bash "$root/lib/sparsebook/studies/peers/install.sh" ;;
*) exec python -m sparsebook run --out "$root" "$@" ;;
esac
