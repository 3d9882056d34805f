# shellcheck shell=bash disable=SC2154
# Talks to the Debian archive through apt, with lists of its own: the machine's apt state is not touched.
SUITE=trixie
KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

# Prints the address of the machine's own apt source whose Release file has the given label.
configured_mirror() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI)' 'Created-By: Packages' 'Origin: Debian' "Label: $1" |
    sed -n '1s,/$,,p'
}

# Sets mirrors[main] and mirrors[security]. The latter stays empty where --mirror comes alone.
declare -A mirrors=()
find_mirrors() {
  [ -z "${mirrors[main]:-}" ] || return 0
  mirrors=([main]=${ASL_MIRROR:-} [security]=${ASL_SECURITY_MIRROR:-})
  if [ -z "${mirrors[main]}" ]; then
    # apt knows a source's label only once it has fetched that source's lists.
    [ -n "$(configured_mirror Debian)" ] || [ "$(id -u)" != 0 ] || apt-get update -qq || true
    mirrors[main]=$(configured_mirror Debian)
    [ -n "${mirrors[security]}" ] || mirrors[security]=$(configured_mirror Debian-Security)
  fi
  [ -n "${mirrors[main]}" ] ||
    fail "this machine's apt sources name no Debian mirror" "run apt-get update, or pass --mirror URL"
  local name
  for name in main security; do
    [ ! -d "${mirrors[$name]}" ] || mirrors[$name]=copy:$(realpath "${mirrors[$name]}")
    mirrors[$name]=${mirrors[$name]/#file:/copy:}
  done
}

private_apt() {
  "$1" -o Dir::Etc::SourceList="$work/apt/sources.list" -o Dir::Etc::SourceParts=/dev/null \
    -o Dir::Etc::Preferences=/dev/null -o Dir::Etc::PreferencesParts=/dev/null -o APT::Default-Release= \
    -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt" \
    -o Dir::Cache::pkgcache=pkgcache.bin -o APT::Architecture=amd64 -o APT::Architectures=amd64 \
    -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 -o Acquire::Languages=none "${@:2}"
}

wanted() { entries image/packages.txt | sed -n "s/^$1 //p" | tr ' ' '\n'; }

# Names the request that a lock answers, so that an edit of packages.txt without a new lock is noticed.
request_line() { echo "# for packages.txt $(entries image/packages.txt | sha256_of -)"; }

fetch_lists() {
  find_mirrors
  [ -e "$KEYRING" ] || fail "$KEYRING is missing" "install the package debian-archive-keyring"
  mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial"
  {
    echo "deb [signed-by=$KEYRING] ${mirrors[main]} $SUITE main"
    [ -z "${mirrors[security]}" ] || echo "deb [signed-by=$KEYRING] ${mirrors[security]} $SUITE-security main"
  } >"$work/apt/sources.list"
  # apt leaves out a dependency that it takes to be installed.
  wanted without | while read -r name; do
    printf 'Package: %s\nStatus: install ok installed\nVersion: 99:0\nArchitecture: amd64\nMulti-Arch: allowed\n\n' "$name"
  done >"$work/apt/status"
  private_apt apt-get update -qq --error-on=any >&2 ||
    fail "the package lists of Debian $SUITE could not be fetched and verified" \
      "check the network and debian-archive-keyring, or pass --mirror URL"
}

# Prints a lock for the versions that the archive has now. Their hashes come from its signed lists.
resolve_lock() {
  fetch_lists
  echo "# Written by ./build-iso.sh --refresh-lock: set, package, version, SHA-256, archive, path."
  request_line
  local set names versions
  for set in boot root tools; do
    mapfile -t names < <(wanted "$set")
    versions=$(private_apt apt-get install --simulate --no-install-recommends "${names[@]}" | tee "$work/apt/plan" |
      sed -nE 's/^Inst ([^ ]+) (\[[^]]*\] )?\(([^ ]+) .*/\1=\3/p') ||
      fail "apt cannot resolve the set '$set': $(cat "$work/apt/plan")" "correct image/packages.txt"
    # shellcheck disable=SC2086
    private_apt apt-cache show $versions | awk -v set="$set" '
      /^(Package|Version|SHA256|Filename): / { field[$1] = $2 }
      /^$/ && !seen[field["Package:"]]++ {
        archive = field["Filename:"] ~ /^pool\/updates\// ? "security" : "main"
        print set, field["Package:"], field["Version:"], field["SHA256:"], archive, field["Filename:"]
      }' | sort
  done
}

# Prints the lock's lines whose file the cache lacks, or holds with another hash.
missing_from_cache() {
  local sound
  sound=$(entries "$1" | awk '{ print $4 "  " $4 ".deb" }' |
    (cd "$cache/debs" && sha256sum --check 2>/dev/null || true) | sed -n 's/\.deb: OK$//p')
  entries "$1" | { grep -vFf <(echo "${sound:-no file is sound}") || true; } | sort -u -k4,4
}

download_one() {
  local partial=$cache/debs/$2.$BASHPID.partial
  if /usr/lib/apt/apt-helper -qq -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 \
    download-file "$1" "$partial" "SHA256:$2" >>"$work/download.log" 2>&1; then
    mv "$partial" "$cache/debs/$2.deb"
  fi
  rm -f "$partial" "$partial.FAILED"
}

# Fills the cache for a lock, and fails if a file is still missing. A full cache needs no network.
download() {
  local missing hash archive path
  missing=$(missing_from_cache "$1")
  [ -n "$missing" ] || return 0
  find_mirrors
  say "  packages to download: $(wc -l <<<"$missing")"
  while read -r _ _ _ hash archive path; do
    [ "$(jobs -rp | wc -l)" -lt 6 ] || wait -n || true
    # A point release takes security updates into the main archive, under the same file names.
    {
      [ -z "${mirrors[$archive]}" ] || download_one "${mirrors[$archive]}/$path" "$hash"
      [ "$archive" = main ] || [ -e "$cache/debs/$hash.deb" ] ||
        download_one "${mirrors[main]}/${path/\/updates/}" "$hash"
    } &
  done <<<"$missing"
  wait
  [ -z "$(missing_from_cache "$1")" ]
}
