"""`dfps init`."""

import json
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import operating, options
from dfps_cli.operating import say
from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_dispatcher.admin.folder import NetworkFolder

_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)


@click.command()
@operating.folder
@options.city
@click.option(
    "--broker",
    "urls",
    multiple=True,
    metavar="URL",
    help="Where phones reach the broker. May be repeated.  [default: mqtt://127.0.0.1:1883]",
)
@click.option(
    "--server-broker",
    "server_urls",
    multiple=True,
    metavar="URL",
    help="Where the servers reach it, if not there.",
)
@click.option("--self-signed", is_flag=True, help="Make a certificate, which the invites pin.")
@click.option("--certificate", type=_FILE, help="The broker's own TLS certificate chain.")
@click.option("--key", type=_FILE, help="Its private key.")
@options.changes
@click.option("--update", is_flag=True, help="Rewrite invites and broker files from dfps.toml.")
@click.option("--withdraw", is_flag=True, help="As --update, and end all invites so far.")
@click.option("--force", is_flag=True, help="Set an existing network aside, and make a new one.")
@click.option("--qr", is_flag=True, help="Draw the drivers' invite, however narrow the terminal.")
@options.as_json
def command(
    path: Path, update: bool, withdraw: bool, qr: bool, as_json: bool, **given: Any
) -> None:
    """Make a network: its keys, its configuration and its invites.

    Nothing in DIR is ever overwritten unasked.

    Example: dfps init net --city helsinki.osm.pbf --broker mqtts://pi.local --self-signed
    """
    from dfps_dispatcher.admin.creation import update_network

    if update or withdraw:
        if any(given.values()):
            raise InputError("--update and --withdraw work from dfps.toml; edit that instead")
        folder = update_network(path, withdraw=withdraw)
    else:
        folder = _create(path, **given)
    _report(folder, as_json, qr)
    if withdraw:
        say("Restart the broker and all servers; only then do old invites stop working.", err=True)


def _create(
    path: Path, city_path: Path | None, changes: tuple[str, ...], force: bool, **broker: Any
) -> "NetworkFolder":
    from dfps_common.admin.servers import SERVERS
    from dfps_common.city.forecast import PRIOR_TAKEN_SHARE
    from dfps_common.city.load import load_city
    from dfps_common.settings import PHONE
    from dfps_dispatcher.admin import creation

    if not force:
        creation.refuse_existing(path)
    base = replace(PHONE, max_reserved_share=creation.RESERVED_SHARE, occupancy=PRIOR_TAKEN_SHARE)
    settings = options.settings_from(base, changes)
    if settings.central:
        raise InputError("--set central: only for experiments, as it shows every destination")
    city = load_city(city_path, lambda step: say(step, err=True))
    for warning in city.warnings:
        say(f"warning: {warning}", err=True)
    notes = {name: getattr(operating.server_module(name), "CONFIG", "") for name in SERVERS[1:]}
    choice = creation.BrokerChoice(**broker)
    folder, earlier = creation.create_network(path, city, settings, choice, notes)
    if earlier:
        say(f"The earlier network is now in {earlier}", err=True)
    return folder


def _report(folder: "NetworkFolder", as_json: bool, qr: bool) -> None:
    from dfps_common.admin.addresses import is_loopback
    from dfps_common.transport.broker_url import parse_broker_url
    from dfps_dispatcher.admin.creation import qr_code
    from dfps_dispatcher.admin.folder import DRIVERS, DRIVERS_QR, VOLUNTEERS

    path, city = folder.path, folder.network.city
    urls = [parse_broker_url(url) for url in folder.peer_urls]
    if any(not url.tls and not is_loopback(url.host) for url in urls):
        say("warning: without TLS (mqtts://), the broker's password travels in clear", err=True)
    own = [parse_broker_url(url) for url in folder.config.broker.urls]
    if any(url.password for url in own):
        say(
            "warning: every invite carries the password in the broker's URL; give drivers an "
            "account of their own there, and yours as --server-broker",
            err=True,
        )
    if as_json:
        found = {"city": city.name, "spaces": len(city.spaces), "brokers": list(map(str, urls))}
        invites = {"drivers": str(path / DRIVERS), "volunteers": str(path / VOLUNTEERS)}
        click.echo(json.dumps({"folder": str(path), **found, "invites": invites}, indent=2))
        return
    code = qr_code(folder.invite().to_text())
    fits = code and sys.stdout.isatty() and code.symbol_size()[0] <= shutil.get_terminal_size()[0]
    if code and (qr or fits):
        code.terminal(compact=True)
    quoted = shlex.quote(str(path))
    say(f"{city.name}: {len(city.spaces):,} spaces, on {', '.join(map(str, urls))}")
    if all(is_loopback(url.host) for url in urls):
        say("Only this machine can reach that broker. For phones, see --broker.")
    say(f"For drivers:    {path / DRIVERS}" + (f", or scan {path / DRIVERS_QR}" if code else ""))
    say(f"For volunteers: {path / VOLUNTEERS} (it admits at once, so share it with care)")
    say("Next, each in a terminal of its own:")
    say(f"  dfps broker {quoted}")
    say(f"  dfps dispatcher {quoted}")
    say(f"  dfps peer {shlex.quote(str(path / DRIVERS))}")
