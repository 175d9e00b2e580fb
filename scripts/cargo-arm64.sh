#!/bin/sh
# Runs cargo for 64-bit ARM on a PC, as in: scripts/cargo-arm64.sh build --release
#
# It needs Debian's gcc-aarch64-linux-gnu and libc6-dev-arm64-cross. Unless `rustup target add
# aarch64-unknown-linux-gnu` has been run, it unpacks Debian's compiler under target/ and uses that. It needs no root.
set -eu
triple=aarch64-unknown-linux-gnu
command -v aarch64-linux-gnu-gcc >/dev/null || {
    echo "no cross compiler: sudo apt-get install gcc-aarch64-linux-gnu libc6-dev-arm64-cross" >&2
    exit 2
}

unpack_debians_rust() {
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/lists/partial" "$work/root"
    # With lists of its own, so that the system need not take on a second architecture.
    private_apt() {
        (cd "$work" && apt-get -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work" -o APT::Sandbox::User="$(id -un)" \
            -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 "$@")
    }
    private_apt update
    private_apt download rustc-web libstd-rust-web-dev:amd64 libstd-rust-web-dev:arm64
    libraries=$(dpkg-deb -f "$work"/libstd-rust-web-dev_*_amd64.deb Depends | grep -o 'libstd-rust-web-[0-9.]*')
    private_apt download "$libraries"
    llvm=$(dpkg-deb -f "$work/$libraries"_*.deb Depends | grep -o 'libllvm[0-9]*' || true)
    [ -z "$llvm" ] || private_apt download "$llvm" libz3-4 libedit2 libxml2
    for package in "$work"/*.deb; do dpkg -x "$package" "$work/root"; done
    mkdir -p "$(dirname "$1")"
    mv "$work/root" "$1"
    rm -rf "$work"
}

if [ ! -d "$(rustc --print sysroot)/lib/rustlib/$triple" ]; then
    rust="$(realpath -m "${CARGO_TARGET_DIR:-$(dirname "$0")/../target}")/debian-rust"
    [ -d "$rust" ] || unpack_debians_rust "$rust"
    export RUSTC="$rust/usr/bin/rustc" LD_LIBRARY_PATH="$rust/usr/lib/x86_64-linux-gnu:$rust/usr/lib"
fi
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
CARGO_BUILD_TARGET=$triple exec cargo "$@"
