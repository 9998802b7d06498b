#!/bin/sh
# Start a server, make a survey on it, and solve a job through the Python client.
set -eu
here=$(dirname "$0")
out=$1
mkdir -p "$out"
python=$(dirname "$(command -v birefringe)")/python

: >"$out/server.log"
birefringe serve --port 0 --data-dir "$out/storage" 2>>"$out/server.log" &
server=$!
trap 'kill $server; wait $server' EXIT
until address=$(sed -n 's/.*"address": "\([^"]*\)".*/\1/p' "$out/server.log") && [ -n "$address" ]; do
    kill -0 $server
    sleep 0.2
done

birefringe synth "$here/model.toml" "$here/geometry.csv" --ricker-hz 35 --peak-ms 40 --dt-ms 2 --samples 350 \
    --noise 0.01 --out "$out/survey.sgy" --server "$address"
cp "$here/job.toml" "$out"
"$python" "$here/run_job.py" "$address" "$out/job.toml" "$out/result"
birefringe jobs list --server "$address"
