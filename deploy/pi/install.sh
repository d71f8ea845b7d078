#!/usr/bin/env bash
# Installs a volunteer or the server side on Raspberry Pi OS or Debian. See docs/deploy.md.
set -euo pipefail
# shellcheck source=deploy/installing.sh
. "$(dirname "$0")/../installing.sh"

usage="usage: sudo install.sh volunteer [INVITE] | server [OPTIONS OF dfps init]"
root=${DESTDIR:-}
venv=$root/opt/dfps
invite=$root/etc/dfps/volunteers.invite
network=$root/var/lib/dfps
role=${1:-}

case $role in
volunteer) [[ $# == 2 || ($# == 1 && -f $invite) ]] || fail "$usage" ;;
server) ;;
-h | --help) echo "$usage" && exit ;;
*) fail "$usage" ;;
esac
shift
[[ $(id -u) == 0 ]] || fail "run this with sudo"
umask 022

install_software() {
    local packages=(python3 python3-venv) options=() extent=lean new_mosquitto=
    [[ $role == volunteer ]] || extent=full
    # The kernel may be 64-bit all the same, so pip's markers cannot be relied on.
    if [[ $(getconf LONG_BIT) != 64 ]]; then
        packages+=(python3-numpy python3-scipy python3-msgpack python3-cryptography)
        # The wheels on Raspberry Pi OS's own index need this.
        packages+=(libopenblas0)
        if [[ $role == server && ! -x /usr/sbin/mosquitto ]]; then
            packages+=(mosquitto) new_mosquitto=yes
        fi
        options=(--system-site-packages) extent=lean
    fi
    step "Installing the system's packages"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
    # Debian starts it as a service of its own, on the port that a network has by default.
    [[ -z $new_mosquitto ]] || systemctl disable --quiet --now mosquitto.service
    step "Installing DFPS in $venv"
    python3 -m venv "${options[@]}" "$venv"
    install_dfps "$venv" "$extent"
    mkdir -p "$root/usr/local/bin" "$root/etc/systemd/system"
    ln -sfn "$venv/bin/dfps" "$root/usr/local/bin/dfps"
}

make_network() {
    id dfps >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/dfps --shell /usr/sbin/nologin dfps
    if [[ -f $network/dfps.toml && " $* " != *" --force "* ]]; then
        step "Keeping the network in $network"
        [[ $# == 0 ]] || echo "The options are not used. Add --force for a new network."
    else
        step "Making a network in $network"
        # systemd starts the servers, so the advice on how to start them is left out.
        "$venv/bin/dfps" init "$network" "$@" | sed '/^Next/,$d'
    fi
    chown -R dfps: "$network"
}

# start_units UNIT...: also restarts whichever others are running, so that they get an upgrade.
start_units() {
    step "Starting $*"
    cp -R --no-preserve=mode "$checkout/deploy/pi/units/." "$root/etc/systemd/system/"
    systemctl daemon-reload
    systemctl enable --quiet "$@"
    # A Pi is often unplugged as soon as it is set up.
    sync --file-system "$venv" "$root/etc"
    systemctl try-restart 'dfps-*.service'
    systemctl start "$@"
}

install_software
if [[ $role == volunteer ]]; then
    [[ $# == 0 ]] || save_invite "$venv" "$1" "$invite" volunteer
    start_units dfps-volunteer.service
    echo "Follow it with: journalctl -fu dfps-volunteer"
else
    make_network "$@"
    start_units dfps-broker.service dfps-dispatcher.service dfps-coordinator.service
    echo "See how it is with: sudo -u dfps dfps status /var/lib/dfps"
fi
