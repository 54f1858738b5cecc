#!/usr/bin/env bash
# Builds deploy/Dockerfile and runs the image, with no container daemon and no image registry.
# Debian's own Python stands in for the base image. Needs root, Debian 12 and buildah.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
chmod 755 "$work"
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs "$@"; }

base=$work/base
mkdir -p "$work/debs/partial" "$base"/{etc,tmp,wheels,usr/local/bin}
apt-get install -qq -y --download-only --no-install-recommends -o Dir::State::status=/dev/null \
  -o Dir::Cache::archives="$work/debs" base-passwd coreutils dash libstdc++6 passwd python3-venv
for package in "$work"/debs/*.deb; do dpkg -x "$package" "$base"; done
for table in passwd group; do cp "$base/usr/share/base-passwd/$table.master" "$base/etc/$table"; done
ln -s /usr/bin/python3 "$base/usr/local/bin/python"
chmod 1777 "$base/tmp"
python3 -m pip wheel -q --wheel-dir "$base/wheels" -c constraints.txt . hatchling

container=$(buildah from scratch)
buildah add -q "$container" "$base" /
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
  --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels "$container"
buildah commit -q --rm "$container" docker.io/library/python:3.11-slim
buildah build -q --pull-never --format docker -f deploy/Dockerfile \
  --ignorefile deploy/Dockerfile.dockerignore -t jumpmon .

# As the image's own user: its config is valid, and the monitor alerts, then stops cleanly.
container=$(buildah from --pull-never jumpmon)
buildah run "$container" -- jumpmon check --config /etc/jumpmon/config.toml
buildah run "$container" -- sh -ec '
  test "$(id -u)" != 0
  timeout --preserve-status 45 jumpmon run --venue simulated --listen 127.0.0.1:0 \
    --events events.jsonl >/dev/null
  case $(cat events.jsonl) in *\"jump\"*) ;; *) echo "no jump was reported"; exit 1 ;; esac'
echo "the image builds and runs"
