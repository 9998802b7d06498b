#!/usr/bin/env bash
# Usage: compile_kernels.sh FOLDER "LEVEL ..."
# Runs the quick examples once for each CPU level that this machine can execute, and keeps the compiled kernels.
set -euo pipefail
site=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
cp docker/birefringe_kernels.py "$site"
supported=$(python -c 'import birefringe_kernels as k; print(*k.supported_levels(open("/proc/cpuinfo").read()))')

for level in $2; do
    [[ " $supported " == *" $level "* ]] || { echo "skipping $level, which this CPU cannot run"; continue; }
    export NUMBA_CPU_NAME=$level NUMBA_CPU_FEATURES="" NUMBA_CACHE_DIR=$1/$level
    scratch=$(mktemp -d)
    birefringe demo --out "$scratch/demo"
    for example in examples/*/; do
        [[ -e $example/slow || $example == examples/clients/ ]] || bash "$example/run.sh" "$(mktemp -d -p "$scratch")"
    done >/dev/null
    rm -rf "$scratch"
done
chmod -R a+rX "$1"
echo 'import birefringe_kernels; birefringe_kernels.activate()' >"$site/birefringe_kernels.pth"
