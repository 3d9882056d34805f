#!/usr/bin/env bash
# Puts into .cache what the tests of other systems need and Debian 12 lacks.
set -euo pipefail
cd "$(dirname "$0")/../../.."

from_conda_forge() {
  [ -n "$(compgen -G ".cache/$1/conda-meta/*.json")" ] ||
    micromamba create --yes --quiet --prefix "$PWD/.cache/$1" --override-channels --channel conda-forge "${@:2}"
}
from_conda_forge glibc-2.28 sysroot_linux-64=2.28 libstdcxx
from_conda_forge util-linux-2.35 --no-deps util-linux=2.35
from_conda_forge seaweedfs seaweedfs=4.18
from_conda_forge bagit bagit=1.9
from_conda_forge age age=1.3
from_conda_forge sops go-sops=3.13
from_conda_forge opa opa=1.17
from_conda_forge sigtool sigtool=0.1.3 cctools_osx-arm64
tests/system/platforms/install-wine.sh
tests/system/platforms/install-zlint.sh
