#!/data/data/com.termux/files/usr/bin/bash
# Installs the peer on an Android phone, starts it, and has it start at boot. See docs/phone.md.
set -euo pipefail
# shellcheck source=deploy/installing.sh
. "$(dirname "$0")/../installing.sh"

usage="usage: bash install.sh INVITE, a file or the invite's text. Leave it out to upgrade."
case ${1:-} in -h | --help) echo "$usage" && exit ;; esac
[[ -n ${PREFIX:-} && -x $PREFIX/bin/pkg ]] || fail "run this inside Termux"

venv=$PREFIX/opt/dfps
invite=$HOME/.config/dfps/invite
service=$PREFIX/var/service/dfps
logs=$PREFIX/var/log/sv/dfps
[[ $# == 1 || ($# == 0 && -f $invite) ]] || fail "$usage"
case $(dpkg --print-architecture) in
aarch64 | x86_64) ;;
*) fail "Termux has no scipy for 32-bit phones; docs/phone.md says what to do instead" ;;
esac

# write_script FILE, from standard input. Renamed into place, as the old one may be running.
write_script() {
    mkdir -p "$(dirname "$1")"
    { echo "#!$PREFIX/bin/sh" && cat; } >"$1.new"
    chmod 700 "$1.new"
    mv "$1.new" "$1"
}

# Termux does not support partial upgrades: a new package may need newer libraries than are here.
step "Upgrading Termux"
pkg upgrade -y -o Dpkg::Options::=--force-confold

step "Installing Termux's packages. python-cryptography compiles cffi, which takes some minutes."
pkg install -y python python-pip python-numpy python-scipy python-msgpack python-cryptography \
    termux-api termux-services

step "Installing DFPS in $venv"
python -m venv --system-site-packages --without-pip "$venv"
install_dfps "$venv" lean
ln -sfn "$venv/bin/dfps" "$PREFIX/bin/dfps"
if [[ $# == 1 ]]; then
    save_invite "$venv" "$1" "$invite"
    rm -f "$service/down"
fi

step "Starting the peer, now and at each boot"
mkdir -p "$logs"
write_script "$service/log/run" <<SCRIPT
exec svlogd -tt "$logs"
SCRIPT
write_script "$service/run" <<SCRIPT
exec 2>&1
termux-wake-lock
# Options go in this file, separated by spaces.
exec "$venv/bin/dfps" peer "$invite" \$(cat "${invite%/*}/options" 2>/dev/null) </dev/null
SCRIPT
write_script "$service/finish" <<SCRIPT
if grep -qE 'want (down|exit)' "$service/supervise/stat"; then
    termux-wake-unlock
elif [ "\$1" != 0 ]; then
    # runit would start a failing peer again each second.
    sleep 5
fi
SCRIPT
write_script "$HOME/.termux/boot/dfps" <<SCRIPT
[ -e "$service/down" ] || termux-wake-lock
export PREFIX="$PREFIX"
. "$PREFIX/etc/profile.d/start-services.sh"
SCRIPT
"$HOME/.termux/boot/dfps"
# A shell gets SVDIR only when it starts, and the one that runs this may be older than sv.
sv_hint="SVDIR=$PREFIX/var/service"
if [[ -e $service/down ]]; then
    echo "The peer stays disabled. Start it with: $sv_hint sv-enable dfps"
    exit
fi
# The supervisor takes up to five seconds to notice a new service.
for _ in {1..30}; do
    sv status "$service" >/dev/null 2>&1 && break
    sleep 0.5
done
sv -w 30 restart "$service" || fail "the peer did not start; restart Termux and run this again"

step "Checking this phone"
"$venv/bin/dfps" doctor "$invite" || {
    echo "DFPS is installed, and will join once the failure above is fixed." >&2
    exit 1
}
for _ in {1..60}; do
    page=$(grep -hos 'Your page: .*' "$logs/current" | tail -n 1) && break
    sleep 0.5
done
printf '\n%s\n' "Stop it for good with: $sv_hint sv-disable dfps" "${page:-The peer logs to $logs/current}"
