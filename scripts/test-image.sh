#!/usr/bin/env bash
# Builds the image with buildah and runs the demo in it, as its own user.
# Needs root, buildah and mmdebstrap. The base is made from Debian's packages, so no image registry is used.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs "$@"; }

mmdebstrap --quiet --variant=apt --include=python3,python3-venv,ca-certificates bookworm "$work/base.tar"
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base.tar" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" base

# The build trusts the authorities that this machine does.
authorities=/etc/ssl/certs/ca-certificates.crt
buildah bud --pull-never --volume "$authorities:$authorities:ro" --build-arg BASE=base \
    ${CPU_LEVELS:+--build-arg "CPU_LEVELS=$CPU_LEVELS"} --file docker/Dockerfile --tag birefringe .

container=$(buildah from --pull-never birefringe)
[[ $(buildah run "$container" id -u) == 10001 ]]
time buildah run "$container" birefringe demo 2>&1 | tee "$work/demo.log"
if grep -q Compiling "$work/demo.log"; then
    echo "the image's kernels were not used" >&2
    exit 1
fi
