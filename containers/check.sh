#!/usr/bin/env bash
# Builds the Dockerfile without a Docker engine or a registry, and runs the demo in the result as a
# cluster would. Then does the same for the Apptainer image, and submits to Slurm through it.
# It needs root, buildah, debootstrap, Apptainer and Slurm. The argument is a Python with the tests' tools.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$1
for program in buildah debootstrap apptainer sbatch; do
    command -v $program >/dev/null || { echo "$program is not on the path." >&2; exit 1; }
done

scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT
chmod 755 "$scratch"
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
buildah=(buildah --root "$scratch/storage" --runroot "$scratch/run")

echo "Making a base image."
debootstrap --variant=minbase bookworm "$scratch/base" >"$scratch/debootstrap.log"
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$scratch/base" /
"${buildah[@]}" commit --quiet --rm "$base" eegprep-base

echo "Building the image."
"${buildah[@]}" build --file containers/Dockerfile --tag eegprep --pull-never \
    --build-arg BASE=eegprep-base --build-arg PIP_CERT=/run/host-ca.crt \
    --volume /etc/ssl/certs/ca-certificates.crt:/run/host-ca.crt:ro . >"$scratch/build.log" 2>&1 ||
    { tail -n 40 "$scratch/build.log"; exit 1; }
container=$("${buildah[@]}" from --pull-never eegprep)

# An unknown user can write nowhere in the image but in its temporary folders, which are covered here.
install -d -m 1777 "$scratch/data"
install -d -m 555 "$scratch/none"
inside() {
    unshare --net "${buildah[@]}" run --user 54321:54321 --env HOME=/nonexistent \
        --volume "$scratch/none:/tmp:ro" --volume "$scratch/none:/var/tmp:ro" \
        --volume "$scratch/none:/dev/shm:ro" --volume "$scratch/data:/data" "$container" -- "$@"
}

echo "Checking the image."
inside sh -ec '
    test "$(id -u)" = 54321
    test "$(grep -c : /proc/net/route)" = 0 && test "$(wc -l </proc/net/route)" -le 1
    for folder in / /tmp /var/tmp /opt/eegprep; do test ! -w $folder; done
    for compiler in cc gcc g++ clang; do if command -v $compiler; then exit 1; fi; done
    test ! -s /run/host-ca.crt'
inside eegprep demo /data/demo 2>"$scratch/stderr" | tee "$scratch/stdout" ||
    { cat "$scratch/stderr"; exit 1; }
grep -q "8 recordings done, 0 failed" "$scratch/stdout"
test -s "$scratch/data/demo/derivatives/group.html"
if grep . "$scratch/stderr" || grep -r VALIDATOR_FAILED "$scratch/data/demo/derivatives/logs"; then
    echo "The demo had complaints." >&2
    exit 1
fi

echo "Reaching eegprep ui in it from outside."
"${buildah[@]}" run --user 54321:54321 --env HOME=/nonexistent --volume "$scratch/data:/data" \
    "$container" -- timeout 600 eegprep ui /data/demo/bids --output-dir /data/demo/ui \
    >"$scratch/address" </dev/null &
"$python" containers/check_ui.py "$scratch/address"
pkill -f "bin/eegprep ui /data/demo/bids"
wait

echo "Converting it for Apptainer."
"${buildah[@]}" push --quiet eegprep "docker-archive:$scratch/eegprep.tar:eegprep"
# Root's capabilities are dropped, as a cluster's user has none.
export APPTAINER_NO_PRIVS=1 APPTAINER_CACHEDIR=$scratch/cache EEGPREP_TEST_IMAGE=$scratch/eegprep.sif
definition=$PWD/containers/eegprep.def
(cd "$scratch" && apptainer --quiet build eegprep.sif "$definition")
(cd "$scratch" && apptainer run --cleanenv eegprep.sif demo demo) | grep "8 recordings done, 0 failed"
EEGPREP_NO_SKIPS=1 "$python" -m pytest tests/cluster -m image
echo "Both images work."
