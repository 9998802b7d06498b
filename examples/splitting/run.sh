#!/bin/sh
# Crack orientation, density and fill from measured splitting. Usage: run.sh OUTPUT_FOLDER
set -eu
here=$(dirname "$0")

birefringe run "$here/job.toml" --out "$1"
