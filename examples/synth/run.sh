#!/bin/sh
# One VSP twice: its direct waves with noise, and then all its waves.
set -eu
here=$(dirname "$0")
out=$1

birefringe synth "$here/model.toml" "$here/geometry.csv" --method rays \
    --ricker-hz 20 --peak-ms 70 --dt-ms 2 --samples 280 --noise 0.02 --seed 1 --out "$out/rays.sgy"
birefringe synth "$here/model.toml" "$here/geometry.csv" --method reflectivity \
    --ricker-hz 20 --peak-ms 70 --dt-ms 2 --samples 280 --out "$out/reflectivity.sgy"
