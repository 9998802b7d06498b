#!/bin/sh
# Runs the tests marked `cluster`, in a network namespace that has only loopback where that is permitted.
# They need PostgreSQL, Prometheus, Node and iproute2 (Debian: postgresql prometheus nodejs npm iproute2).
set -eu
cd "$(dirname "$0")/.."
[ -d examples/clients/node_modules ] || (cd examples/clients && npm install --no-audit --no-fund --no-package-lock)

PATH=$PATH:/usr/sbin
export GRPC_ENABLE_FORK_SUPPORT=0
set -- "${PYTHON:-.venv/bin/python}" -m pytest -m cluster "$@"
if unshare --net ip link set lo up 2>/dev/null; then
    exec unshare --net sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
exec "$@"
