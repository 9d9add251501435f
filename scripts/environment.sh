# Sourced by the other scripts. `ensure EXTRA` leaves $bin with fastecg and that extra, and makes it if need be.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=$root/.venv/bin

ensure() {
    local stamp=$root/.venv/installed-$1 wanted python
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
    if [[ ! -x $bin/pip ]]; then
        for python in ${PYTHON:-} python3 python3.14 python3.13 python3.12 python3.11 ""; do
            [[ -n $python ]] || { echo "fastecg needs Python 3.11 or later; name one with PYTHON=" >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv "$root/.venv"
    fi
    echo "Installing fastecg[$1] into .venv. This takes a minute, once." >&2
    "$bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[$1]" >&2
    echo "$wanted" >"$stamp"
}
