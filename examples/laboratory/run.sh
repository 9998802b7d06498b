#!/bin/sh
# Stiffness and orientation of a sample from P speeds.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe run "$here/job.toml" --out "$out"
