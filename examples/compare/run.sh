#!/bin/sh
# Dipping cracks, or vertical cracks in thin layers? One near source cannot tell. Usage: run.sh OUTPUT_FOLDER
set -eu
here=$(dirname "$0")

birefringe compare "$here/dipping.toml" "$here/vertical.toml" --out "$1"
