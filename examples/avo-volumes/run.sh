#!/bin/sh
# From angle stacks to volumes of fracture strike. The first two commands only make up the survey.
set -eu
well=$(dirname "$0")/../avo-study
out=$1

birefringe avo model "$well/well.las" "$well/cracks.toml" --grid 9 --out "$out/model"
birefringe avo stacks "$out/model/model.csv" --band 6 60 --incidences 8,25,42 --noise 0.05 --out "$out/stacks"

birefringe avo invert "$out/stacks/stacks.csv" --model "$out/model/model.csv" --band 6 60 --out "$out/sectors"
birefringe avo fit "$out/sectors/sectors.csv" --fill water --window 0.308 0.336 --out "$out/fit"
