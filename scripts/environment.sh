# Sourced by `demo`, `test` and `.ci/run`. Makes .venv in the repository if it is missing or out of date.
# Set PYTHON to choose the interpreter.

root=$(cd "$(dirname "$0")/.." && pwd)
venv="$root/.venv"

find_python() {
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Tailwalk needs Python 3.11 or later; install it, or name it in PYTHON." >&2
    return 1
}

# install_tailwalk [EXTRAS]
install_tailwalk() {
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    stamp="$venv/installed-${1:-plain}"
    if ! cat "$root/pyproject.toml" "$root/constraints.txt" | cmp -s - "$stamp"; then
        echo "Installing into .venv. This happens once, and takes a minute or two." >&2
        # The pins are the tested versions. Another Python or platform may have no wheels for them.
        set -- "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}"
        "$@" --constraint "$root/constraints.txt" || {
            echo "The pinned versions cannot be installed here; trying the newest that can." >&2
            "$@"
        }
        cat "$root/pyproject.toml" "$root/constraints.txt" >"$stamp"
    fi
}
