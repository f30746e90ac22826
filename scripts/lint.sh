#!/usr/bin/env bash
# Style, types and import directions. Every check runs, so that one pass shows every fault.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
bin=.venv-newest/bin

status=0
$bin/ruff check . || status=1
$bin/ruff format --check . || status=1
$bin/mypy || status=1
$bin/lint-imports --no-logo || status=1
exit $status
