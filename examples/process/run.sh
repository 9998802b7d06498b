#!/bin/sh
# Condition a near-offset VSP: filter it, check its orientation, remove the upgoing waves, and pick a starting model.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe synth "$here/model.toml" "$here/geometry.csv" --method reflectivity --ricker-hz 20 --peak-ms 70 \
    --dt-ms 4 --samples 170 --noise 0.01 --out "$out/raw.sgy"
birefringe process "$out/raw.sgy" --out "$out/downgoing.sgy" --band 3 60 --orient auto --separate auto \
    --pick --time-zero 0.07 --tables "$out/tables"
cat "$out/tables/model.toml"
