#!/bin/sh
# From a log in feet to a model, from that to a survey, and from the survey to a starting job.
set -eu
here=$(dirname "$0")
out=$1

birefringe log "$here/well.las" --layers 3 --out "$out/model.toml"
birefringe synth "$out/model.toml" "$here/geometry.csv" --method rays \
    --ricker-hz 30 --peak-ms 50 --dt-ms 2 --samples 300 --out "$out/survey.sgy"
rm -f "$out/job.toml"
birefringe info "$out/survey.sgy" --job "$out/job.toml"
