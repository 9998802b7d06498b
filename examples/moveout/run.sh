#!/bin/sh
# Exact P-wave reflection times beside two approximations. Add a SEG-Y file and --out to correct a gather.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe moveout "$here/model.toml" --depths 600,1500 --offsets 0,300,600,1200
