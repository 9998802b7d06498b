#!/bin/sh
# Full-waveform inversion for two tilted layers: data from reflectivity, inverted by finite differences.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

shoot() {
    birefringe synth "$here/model.toml" "$here/geometry.csv" --method reflectivity \
        --ricker-hz 2000 --peak-ms 0.6 --dt-ms 0.02 --samples 140 --inline-azimuth 0 "$@"
}
shoot --out "$out/dipoles.sgy"
shoot --source explosion --out "$out/monopole.sgy"

cp "$here/job.toml" "$out/job.toml"
birefringe run "$out/job.toml" --out "$out/result"
