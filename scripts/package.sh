#!/bin/sh
# Makes a Debian package, and prints its path.
#
#   scripts/package.sh arm64|amd64 [PROGRAM [FOLDER]]
#
# It builds the program unless given one, and writes to target/debian unless given a folder. For arm64 on a PC it
# needs qemu-user, and what scripts/cargo-arm64.sh does.
set -eu
umask 022
fail() { echo "package.sh: $*" >&2; exit 2; }
repo=$(realpath "$(dirname "$0")/..")
target=$(realpath -m "${CARGO_TARGET_DIR:-$repo/target}")
arch=${1:-} program=${2:-} out=${3:-$target/debian}

case "$arch on $(dpkg --print-architecture)" in
    "arm64 on arm64" | "amd64 on amd64") cargo=cargo built=$target/release/skein tools="" emulator="" ;;
    "arm64 on amd64")
        cargo=$repo/scripts/cargo-arm64.sh built=$target/aarch64-unknown-linux-gnu/release/skein
        tools=aarch64-linux-gnu- emulator="qemu-aarch64 -L /usr/aarch64-linux-gnu"
        command -v qemu-aarch64 >/dev/null || fail "no emulator: sudo apt-get install qemu-user"
        ;;
    "amd64 on "*) fail "make the amd64 package on a PC" ;;
    *) fail "usage: scripts/package.sh arm64|amd64 [PROGRAM [FOLDER]]" ;;
esac
if [ -z "$program" ]; then
    (cd "$repo" && CARGO_TARGET_DIR=$target "$cargo" build --release --locked) >&2
    program=$built
fi

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
skein() { $emulator "$root/usr/bin/skein" "$@"; }
put() { install -D -m 644 /dev/stdin "$root/$1"; }

install -D -s --strip-program="${tools}strip" "$program" "$root/usr/bin/skein" || fail "$program is no program for $arch"
version=$(skein --version | cut -d ' ' -f 2)
[ -n "$version" ] || fail "$program does not run"
skein completions bash | put usr/share/bash-completion/completions/skein
skein completions zsh | put usr/share/zsh/vendor-completions/_skein
skein completions fish | put usr/share/fish/vendor_completions.d/skein.fish
skein manual "$root/usr/share/man/man1"
gzip -9n "$root"/usr/share/man/man1/*
put lib/systemd/system/skein.service <"$repo/scripts/debian/skein.service"
put usr/share/doc/skein/copyright <"$repo/LICENSE"
cp -R "$repo/README.md" "$repo/docs" "$repo/config" "$repo/missions" "$root/usr/share/doc/skein"
sed -e 's|^endpoint = .*|endpoint = "serial:/dev/serial0:921600"|' -e 's|^interface = .*|interface = "wlan0"|' \
    "$repo/config/vehicle.toml" | put etc/skein/vehicle.toml
# Configs name their logs' folder from their own.
ln -s /var/log/skein "$root/etc/skein/logs"

glibc=$("${tools}objdump" -T "$root/usr/bin/skein" | grep -o 'GLIBC_[0-9.]*' | cut -d _ -f 2 | sort -V | tail -n 1)
size_kb=$(du -sk --apparent-size "$root" | cut -f 1)
sums=$(cd "$root" && find usr lib -type f | sort | xargs md5sum)
echo "$sums" | put DEBIAN/md5sums
echo /etc/skein/vehicle.toml | put DEBIAN/conffiles
install "$repo/scripts/debian/postinst" "$repo/scripts/debian/prerm" "$repo/scripts/debian/postrm" "$root/DEBIAN"
put DEBIAN/control <<CONTROL
Package: skein
Version: $version
Architecture: $arch
Maintainer: ${DEBFULLNAME:-The skein project} <${DEBEMAIL:-skein@example.invalid}>
Installed-Size: $size_kb
Depends: libc6 (>= $glibc), libgcc-s1, adduser
Suggests: iw
Section: science
Priority: optional
Description: companion-computer daemon and ground station for ArduPilot swarms
 A daemon on each vehicle talks MAVLink to its autopilot and UDP to its peers.
 With no central controller they fly in formation, deliver, take turns at
 junctions and search an area.
CONTROL

mkdir -p "$out"
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/skein_${version}_$arch.deb" >/dev/null
echo "$out/skein_${version}_$arch.deb"
