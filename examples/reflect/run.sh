#!/bin/sh
# P-wave reflections along and across the cracks, exactly and by Rüger's formula; then every coefficient, as a table.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"

birefringe reflect "$here/model.toml" --incidence 10:40:10 --azimuth 40,130 --plot "$out/p-wave.png"
birefringe reflect "$here/model.toml" --incidence 10:40:10 --azimuth 40,130 --method ruger
birefringe reflect "$here/model.toml" --incidence 0:60:2 --azimuth 0:165:15 --incident p,s1,s2 --format csv \
    > "$out/coefficients.csv"
