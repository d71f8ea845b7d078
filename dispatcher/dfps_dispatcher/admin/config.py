"""`dfps.toml`: reading it, and writing it with its comments."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dfps_common.admin.invite import MAX_BROKERS
from dfps_common.admin.options import Options
from dfps_common.admin.servers import SERVERS
from dfps_common.admin.settings_table import read_settings, settings_table
from dfps_common.errors import InputError
from dfps_common.settings import MAX_STAY_S, Settings
from dfps_common.transport.broker_url import parse_broker_url

VERSION = 1
MAX_URL_LENGTH = 900
METRICS = "127.0.0.1:9464"
SENSOR_VALID_S = 600.0

TUNABLE = {
    "policy": "How managers assign spaces: total, greedy, fpa, fpa1, or see docs/policies.md.",
    "cloak": "grouped or published. Only grouped cloaks keep the 1/k promise.",
    "replicas": "Copies of each region on other phones.",
    "max_served": "A phone passes its regions on after serving this many requests. 0: never.",
    "min_free": "The dispatcher widens a cloak until it holds this many free spaces.",
    "max_offers": "The most managers that one cloak is forwarded to.",
    "max_reserved_share": "The share of an area's spaces that may be granted but not parked in.",
    "requests_per_s": "The dispatcher drops requests beyond this rate.",
    "approach_s": "A phone asks this many seconds of driving before its cloak.",
    "laxity_s": "A space is granted this many seconds of driving before the car gets there.",
    "mean_stay_s": "A space reported taken is offered again after about this long.",
    "occupancy": "The share of spaces assumed taken until it is learned. 0: all cars use DFPS.",
}
"""Members may disagree on these for a while. On any other setting they must not."""


@dataclass(frozen=True)
class BrokerConfig:
    urls: list[str]
    server_urls: list[str]
    listen: str
    authority: Path | None
    certificate: Path | None
    key: Path | None


@dataclass(frozen=True)
class Config:
    broker: BrokerConfig
    settings: Settings
    metrics: tuple[str, int] | None
    sensors: Path | None
    sensor_valid_s: float
    tables: Mapping[str, Options]
    """The options of the coordinator and of each service."""


def read_config(options: Options) -> Config:
    options.require_version(VERSION)
    broker, settings = options.table("broker"), options.table("settings")
    tables = {name: options.table(name) for name in SERVERS}
    dispatcher = tables.pop("dispatcher")
    urls = _urls(broker, "urls")
    if not urls:
        broker.fail("urls", "must name at least one broker")
    config = Config(
        BrokerConfig(
            urls,
            _urls(broker, "server_urls") or urls,
            broker.text("listen"),
            *(broker.path(name) for name in ("authority", "certificate", "key")),
        ),
        read_settings(settings),
        _host_and_port(dispatcher, "metrics"),
        dispatcher.path("sensors"),
        dispatcher.number("sensor_valid_s", SENSOR_VALID_S, 1, MAX_STAY_S),
        tables,
    )
    for table in (options, broker, settings, dispatcher):
        table.refuse_unknown()
    return config


def _urls(options: Options, name: str) -> list[str]:
    urls = [url.strip() for url in options.texts(name)]
    if len(urls) > MAX_BROKERS or any(len(url) > MAX_URL_LENGTH for url in urls):
        options.fail(name, f"takes at most {MAX_BROKERS} URLs of {MAX_URL_LENGTH} characters")
    for url in urls:
        if "?" in url:
            options.fail(name, "cannot hold a ?; name a CA file in `authority`")
        try:
            parse_broker_url(url)
        except InputError as error:
            options.fail(name, f"holds a {error}")
    return urls


def _host_and_port(options: Options, name: str) -> tuple[str, int] | None:
    text = options.text(name, METRICS)
    if not text:
        return None
    try:
        parts = urlsplit(f"//{text}")
        if parts.hostname and parts.port is not None:
            return parts.hostname, parts.port
    except ValueError:
        pass
    options.fail(name, f'must be "HOST:PORT", such as "{METRICS}", or "" for none')


def config_toml(broker: Mapping[str, Any], settings: Settings, notes: Mapping[str, str]) -> str:
    """`notes` holds each server's own commented options."""

    def line(name: str, value: Any) -> str:
        return f"{name} = {json.dumps(value, ensure_ascii=False)}\n"

    table = settings_table(settings)
    tunable = "".join(f"# {TUNABLE[n]}\n{line(n, v)}" for n, v in table.items() if n in TUNABLE)
    binding = "".join(line(name, value) for name, value in table.items() if name not in TUNABLE)
    servers = "".join(f"\n[{name}]\n{note.strip()}\n" for name, note in notes.items())
    return f"""\
# A DFPS network. Paths are relative to this folder. docs/deploy.md explains each table.
version = {VERSION}

# After changing this table, run `dfps init DIR --update` and hand out the new invites.
[broker]
# Where phones connect: mqtt://, mqtts://, ws:// or wss://. All must lead to one broker or cluster.
# A URL without USER:PASSWORD@ gets the account that keys.toml holds.
{line("urls", broker["urls"])}\
# Where the dispatcher and the services connect, if not there.
{line("server_urls", broker["server_urls"])}\
# The address that `dfps broker` listens on. Empty: loopback if the URLs are, otherwise all.
listen = ""
# For TLS: the CA that invites carry (empty: the system's), and the broker's certificate and key.
{"".join(line(name, broker[name]) for name in ("authority", "certificate", "key"))}
[dispatcher]
# Where Prometheus finds /metrics. Empty: nowhere.
metrics = "{METRICS}"
# A table of sensors' readings, read again whenever it changes: space,occupied or lat,lon,occupied.
sensors = ""
# How long readings count after that file was last written.
sensor_valid_s = {SENSOR_VALID_S}

# Restart the dispatcher after a change. Each phone takes the settings from it at its next start.
[settings]
{tunable}
# All members must agree on the rest. Once the dispatcher has run, a change needs
# `dfps init DIR --withdraw`, which ends every invite so far. docs/settings.md explains them.
{binding}{servers}"""
