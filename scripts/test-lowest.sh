#!/bin/sh
# Runs the tests with every dependency at its floor in pyproject.toml, in .venv-lowest. Arguments go to
# pytest. It needs Python 3.11, and the system libraries that scripts/test.sh installs.
set -eu
cd "$(dirname "$0")/.."
[ -x .venv-lowest/bin/pip ] || python3 -m venv .venv-lowest
sed -n 's/^    "\([a-z0-9]*\).*>=\([0-9.]*\)",$/\1==\2/p' pyproject.toml >.venv-lowest/floors.txt
.venv-lowest/bin/pip install --quiet --no-compile --constraint .venv-lowest/floors.txt --editable ".[test]"
exec .venv-lowest/bin/pytest "$@"
