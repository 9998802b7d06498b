#!/bin/sh
# What a rock does to waves, and the times of direct waves through it.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe medium "$here/model.toml" --out "$out"
birefringe rays "$here/model.toml" "$here/geometry.csv"
