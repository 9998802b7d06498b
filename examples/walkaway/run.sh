#!/bin/sh
# Thomsen parameters from walkaway picks: apparent, by stripping, and as one job.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe apparent "$here/picks.csv" --max-angle 45 --out "$out/apparent"
birefringe strip "$here/picks.csv" --out "$out/intervals"
birefringe run "$here/job.toml" --out "$out/job"
