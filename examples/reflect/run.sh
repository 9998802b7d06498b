#!/bin/sh
# P-wave reflections along and across the cracks, exactly and by Rüger's formula.
set -eu
here=$(dirname "$0")
out=$1

birefringe reflect "$here/model.toml" --incidence 10:40:10 --azimuth 40,130 --plot "$out/coefficients.png"
birefringe reflect "$here/model.toml" --incidence 10:40:10 --azimuth 40,130 --method ruger
