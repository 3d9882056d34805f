#!/usr/bin/env bash
# Installs the programs that the system tests run beside the binary, if any is missing.
set -euo pipefail
packages=(age tar tmux zbar-tools opensc softhsm2)
# A second PKCS#11 module, over an emulated TPM.
packages+=(swtpm libtpm2-pkcs11-1 libtss2-tcti-swtpm0)
# Makers of the archives that stand for media.
packages+=(libarchive-tools zip unzip)
# For trees: attributes, ACLs, and a FAT driver that refuses names with EPERM.
packages+=(attr acl fusefat)
# Judges of SSH certificates and of files' signatures.
packages+=(openssh-server openssh-client minisign git)
# For the printed record of custody: pdftoppm and pdftotext.
packages+=(poppler-utils)
# Yubico's module, and a compiler for the stand-in that leads it to a model of the card.
packages+=(ykcs11 gcc libc6-dev)
# To read a dying disk beside.
packages+=(gddrescue)
# systemd-analyze, for the gateway's unit.
packages+=(systemd)
# For X.509.
packages+=(openssl gnutls-bin)
# For the verifier and the web page.
packages+=(chromium firefox-esr)
# For the image: an emulator with UEFI firmware, and the makers of its disks and media.
packages+=(qemu-system-x86 ovmf fdisk mtools dosfstools exfatprogs e2fsprogs ntfs-3g xfsprogs btrfs-progs)
# For a multiboot medium, and a laptop's battery.
packages+=(grub-pc-bin exfat-fuse acpica-tools)
# For old disks: the maker of F2FS, and what zfs-fuse needs.
packages+=(f2fs-tools libfuse2 libtirpc3)

# For the Debian package: what reads its man page and completions.
packages+=(groff-base zsh fish)
# For the binaries of other systems.
packages+=(bubblewrap qemu-user libstdc++6-arm64-cross libatomic1-arm64-cross)
missing=()
for package in "${packages[@]}"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y -qq --no-install-recommends "${missing[@]}"
fi

"$(dirname "$0")/platforms/install.sh"
"$(dirname "$0")/image/install-volumes.sh"
