# shellcheck shell=bash disable=SC2034
# Sourced by every step. build-iso.sh exports ASL_BUILD_WORK, ASL_BUILD_CACHE and ASL_BUILD_OUT.
set -euo pipefail
shopt -s inherit_errexit nullglob
umask 022
export LC_ALL=C TZ=UTC

work=$ASL_BUILD_WORK
cache=$ASL_BUILD_CACHE
out=$ASL_BUILD_OUT
# The lock that this build follows, and its three package sets, unpacked.
lock=$work/packages.lock
unpacked=$work/unpacked
# The tree that becomes the ISO.
disc=$work/disc

say() { printf '%s\n' "$@" >&2; }

fail() {
  say "error: $1" "  hint: $2"
  exit 1
}

# Prints a list file without its comments and empty lines.
entries() { sed -e '/^#/d' -e '/^$/d' "$1"; }

sha256_of() { sha256sum "$1" | cut -d' ' -f1; }

# Runs a locked build tool on its own loader and libraries, which takes neither root nor a chroot.
tool() {
  local libraries=$unpacked/tools/usr/lib/x86_64-linux-gnu program=$unpacked/tools/usr/bin/$1
  [ -e "$program" ] || program=$unpacked/tools/usr/sbin/$1
  env -i LC_ALL=C TZ=UTC GCONV_PATH="$libraries/gconv" ${epoch:+SOURCE_DATE_EPOCH=$epoch} \
    "$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$program" "${@:2}"
}

# Gives a tree the same modes and times whoever checked it out, and clears every set-id bit.
normalise() {
  chmod -R u=rwX,go=rX,a-st "$1"
  find "$1" -exec touch --no-dereference --date="@$epoch" {} +
}

# Every time in the image is that of the newest packaged file, so neither the clock nor git matters.
epoch=
[ ! -e "$unpacked/epoch" ] || epoch=$(<"$unpacked/epoch")
