#!/bin/sh
# Sets up and runs the tests; arguments go to pytest. On Linux they open their windows in Xvfb.
set -eu
cd "$(dirname "$0")/.."
sh scripts/setup.sh test
exec .venv/bin/pytest "$@"
