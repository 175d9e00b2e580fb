#!/bin/sh
# The part of scripts/install.sh that runs on the vehicle, as root, beside the package, the config and the key.
# With `--look ARCH` it only says whether it would go ahead.
set -eu
refuse() { echo "$(uname -n): $*. Nothing was changed" >&2; exit 1; }
has_systemd() { [ -d /run/systemd/system ]; }

if [ "${1:-}" = --look ]; then arch=$2; else cd "$(dirname "$0")" && arch=$(dpkg-deb -f skein.deb Architecture); fi
own=$(dpkg --print-architecture)
[ "${arch:-$own}" = "$own" ] || refuse "the package is for $arch, and this system is $own"
if has_systemd && systemctl is-active --quiet skein && [ "$(systemctl show --value -p StatusText skein)" = armed ]; then
    refuse "the vehicle is armed"
fi
[ "${1:-}" != --look ] || exit 0

if has_systemd && systemctl is-active --quiet skein; then
    systemctl stop skein
    trap 'systemctl start skein' EXIT
fi
dpkg --force-confold --force-confmiss --install skein.deb || exit 1

etc=/etc/skein
cp -p $etc/vehicle.toml old.toml
[ ! -f $etc/fleet.key ] || cp -p $etc/fleet.key old.key
install -m 644 vehicle.toml $etc/vehicle.toml
install -m 600 -o skein -g skein fleet.key $etc/fleet.key
verdict=0
(cd / && runuser -u skein -- skein daemon --config $etc/vehicle.toml --check) >findings || verdict=$?
cat findings
if [ $verdict -gt 1 ] || grep -q '^FAULT  key' findings; then
    cp -p old.toml $etc/vehicle.toml
    if [ -f old.key ]; then cp -p old.key $etc/fleet.key; else rm $etc/fleet.key; fi
    echo "The package is installed. The old config and key are kept, because the new ones cannot be read" >&2
    exit 2
fi
cmp -s old.toml $etc/vehicle.toml || cp -p old.toml $etc/vehicle.toml.previous
# A vehicle is switched off by pulling its battery.
sync
if has_systemd; then
    trap - EXIT
    systemctl enable --now --quiet skein
    echo "Installed, and the daemon runs."
else
    echo "Installed. There is no systemd here, so start \`skein daemon\` yourself."
fi
exit $verdict
