#!/bin/sh
# Find the source that would settle the question of ../compare, shoot it, and ask again. Usage: run.sh OUTPUT_FOLDER
set -eu
here=$(dirname "$0")
mkdir -p "$1"
cp "$here/../compare/dipping.toml" "$here/../compare/vertical.toml" "$here/../compare/splitting.csv" "$1"

birefringe design "$1/dipping.toml" "$1/vertical.toml" --out "$1/design"

# The same receivers, with the best source. Rays through the true earth stand in for the field work.
source=$(sed -n 2p "$1/design/candidates.csv" | cut -d, -f2-4)
awk -F, -v OFS=, -v source="$source" 'NR == 1 { print $1, $2, $3, $4, $5, $6; next } { print source, $4, $5, $6 }' \
    "$1/splitting.csv" >"$1/geometry.csv"
birefringe rays "$here/truth.toml" "$1/geometry.csv" --format csv >"$1/rays.csv"
awk -F, -v OFS=, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i; next }
    { print $1, $2, $3, $4, $5, $6, $at["fast_azimuth_deg"], 3, $at["s2_ms"] - $at["s1_ms"], 0.7 }' \
    "$1/rays.csv" >>"$1/splitting.csv"

birefringe compare "$1/dipping.toml" "$1/vertical.toml" --out "$1/compare"
