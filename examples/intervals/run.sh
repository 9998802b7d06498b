#!/bin/sh
# Fractures that turn with depth. The report sets the intervals found beside the apparent azimuth at each level.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe synth "$here/model.toml" "$here/geometry.csv" --method rays --ricker-hz 25 --peak-ms 60 --dt-ms 2 \
    --samples 400 --inline-azimuth 0 --out "$out/survey.sgy"

birefringe split "$out/survey.sgy" --inline-azimuth 0 --intervals --out "$out/intervals"

# Layer stripping agrees, but has to be told where the boundary is.
birefringe split "$out/survey.sgy" --inline-azimuth 0 --strip 450
