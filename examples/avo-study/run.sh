#!/bin/sh
# Would a wide-azimuth survey find these fractures? It would with a broadband wavelet; a 20 Hz low cut flips them.
set -eu
here=$(dirname "$0")
out=$1

birefringe avo study "$here/well.las" "$here/cracks.toml" --band 6 60 --out "$out/broadband"
birefringe avo study "$here/well.las" "$here/cracks.toml" --band 20 60 --out "$out/conventional"
