#!/usr/bin/env bash
# Unpacks each package set once for a lock. No install script runs, so nothing enables or generates itself.
source image/steps/environment.sh

kept=$cache/unpacked-$(cat "$lock" image/steps/unpack.sh | sha256_of -)
if [ ! -d "$kept" ]; then
  fresh=$(mktemp -d "$cache/partial-XXXXXX")
  trap 'rm -rf "$fresh"' EXIT
  for set in boot root tools; do
    mkdir -p "$fresh/$set"/usr/{bin,sbin,lib,lib64}
    ln -s usr/{bin,sbin,lib,lib64} "$fresh/$set"
  done
  unpack() {
    entries "$lock" | awk -v set="$1" '$1 == set { print $4 }' | while read -r hash; do
      dpkg-deb --fsys-tarfile "$cache/debs/$hash.deb" |
        tar -x -C "$fresh/$1" --keep-directory-symlink --no-same-owner --no-same-permissions
    done
  }
  unpack root &
  unpack boot
  unpack tools
  wait $!
  find "$fresh" -type f -printf '%Ts\n' | sort -n | tail -n 1 >"$work/epoch"
  mv "$work/epoch" "$fresh"
  # A build that ran beside this one may have finished first, with the same result.
  mv -T "$fresh" "$kept" 2>/dev/null || [ -d "$kept" ]
fi
ln -s "$kept" "$unpacked"
