#!/bin/sh
# Installs the package, one vehicle's config and the fleet key over ssh, checks them, and starts the daemon.
#
#   scripts/install.sh [--dry-run] [--ssh-config FILE] PACKAGE.deb FLEET/vehicle-N.toml [USER@]HOST
#
# The key is the fleet.key beside the config. USER is root or may use sudo. A dry run connects and looks, and changes
# nothing. Exit 1 means that the host refused, or that `skein daemon --check` found faults; 2 means bad input.
set -eu
fail() { echo "install.sh: $*" >&2; exit 2; }
usage() { sed -n '2,7s/^# \{0,1\}//p' "$0"; }
dry_run="" ssh_config=""
while :; do
    case "${1:-}" in
        --dry-run) dry_run=yes && shift ;;
        --ssh-config) [ $# -gt 1 ] || fail "--ssh-config needs a file"; ssh_config=$2 && shift 2 ;;
        -h | --help) usage && exit ;;
        -*) fail "unknown option $1" ;;
        *) break ;;
    esac
done
[ $# = 3 ] || { usage >&2; exit 2; }
package=$1 config=$2 host=$3 key=$(dirname "$2")/fleet.key
for file in "$package" "$config" "$key"; do
    if [ ! -f "$file" ] || [ ! -r "$file" ]; then fail "cannot read $file"; fi
done
[ "$(head -c 7 "$package")" = '!<arch>' ] || fail "$package is no Debian package"
if grep -a '^[[:space:]]*key_file' "$config" | grep -aqvE "[\"'](\./|/etc/skein/)?fleet\.key[\"']"; then
    fail "$config names another key_file than fleet.key"
fi

remote() { ssh ${ssh_config:+-F "$ssh_config"} -o ConnectTimeout=10 "$@"; }
on_host=$(dirname "$0")/debian/install-here.sh
if [ -n "$dry_run" ]; then
    arch=$(dpkg-deb -f "$package" Architecture 2>/dev/null || true)
    remote -- "$host" "sh -s -- --look '$(printf %s "$arch" | tr -cd a-z0-9)'" <"$on_host" || exit 1
    printf '%s\n' "On $host this would stop the daemon, and install" "  $package" \
        "  $config as /etc/skein/vehicle.toml" "  $key as /etc/skein/fleet.key, mode 600" \
        "It would then check them, and start the daemon. Nothing was changed."
    exit
fi

parcel=$(mktemp -d)
trap 'rm -rf "$parcel"' EXIT
cp "$package" "$parcel/skein.deb"
cp "$config" "$parcel/vehicle.toml"
cp "$key" "$parcel/fleet.key"
cp "$on_host" "$parcel/install-here.sh"
# The key travels inside ssh and lands in a private folder. It is never on a command line.
# shellcheck disable=SC2016
there=$(tar -C "$parcel" -cf - skein.deb vehicle.toml fleet.key install-here.sh |
    remote -- "$host" 'd=$(mktemp -d) && tar -xmof - -C "$d" && echo "$d"' | tail -n 1)
case "$there" in
    "" | *[!A-Za-z0-9/._-]*) echo "install.sh: cannot copy to $host" >&2 && exit 1 ;;
esac
# With a terminal, so that sudo can ask for a password.
terminal=-T
[ ! -t 0 ] || terminal=-t
remote "$terminal" -- "$host" "trap 'rm -rf $there' EXIT; trap 'exit 1' HUP INT TERM
    if [ \$(id -u) = 0 ]; then sh $there/install-here.sh; else sudo sh $there/install-here.sh; fi" || exit $(($? == 2 ? 2 : 1))
