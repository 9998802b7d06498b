#!/bin/sh
# A zero-offset VSP that stops above a fractured layer still measures its anisotropy, from the shear reflections.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe synth "$here/model.toml" "$here/geometry.csv" --method reflectivity --ricker-hz 18 --peak-ms 80 \
    --dt-ms 4 --samples 160 --inline-azimuth 20 --noise 0.003 --out "$out/vsp.sgy"
birefringe avo shear "$out/vsp.sgy" --reflector-depth 500 --above 2000 2200 --below 2500 2200 --out "$out/shear"
