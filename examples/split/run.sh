#!/bin/sh
# Splitting level by level in a zero-offset VSP, by two methods. Both should find 62°, and a delay that grows with depth.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe synth "$here/model.toml" "$here/geometry.csv" --method rays --ricker-hz 25 --peak-ms 60 --dt-ms 2 \
    --samples 320 --inline-azimuth 0 --out "$out/survey.sgy"

birefringe split "$out/survey.sgy" --inline-azimuth 0 --out "$out/alford"
birefringe split "$out/survey.sgy" --inline-azimuth 0 --method eigenvalue --cluster
