"""`dfps doctor`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dfps_cli import driving, operating, options

if TYPE_CHECKING:
    from dfps_peer.phone.checkup import Finding


@click.command()
@click.argument("invite_text", metavar="[INVITE]", required=False)
@driving.position
@operating.state
@options.as_json
def command(invite_text: str | None, position: str, state_path: Path | None, as_json: bool) -> int:
    """Find what a peer lacks on this device, and say how to fix it.

    With an invite it also tries the broker and the dispatcher, and fetches the city.
    Exits with 1 if a peer could not run.

    Example: dfps doctor drivers.invite
    """
    import asyncio

    from dfps_common.admin.packages import trouble
    from dfps_peer.phone.checkup import check_device

    invite = None
    if invite_text is not None and not (trouble("msgpack") or trouble("cryptography")):
        from dfps_common.admin.invite import read_invite

        invite = read_invite(invite_text)

    async def examine() -> list["Finding"]:
        findings = []
        async for finding in check_device(invite, state_path, position):
            findings.append(finding)
            if not as_json:
                _print(finding)
        return findings

    findings = asyncio.run(examine())
    ok = all(finding.verdict != "failure" for finding in findings)
    if as_json:
        click.echo(json.dumps({"ok": ok, "checks": list(map(asdict, findings))}, indent=2))
    return 0 if ok else 1


def _print(finding: "Finding") -> None:
    colour = {"ok": "green", "warning": "yellow", "failure": "red"}[finding.verdict]
    click.secho(f"{finding.verdict:8}", fg=colour, nl=False)
    operating.say(f"{finding.check:11} {finding.detail}")
    if finding.remedy:
        operating.say(f"{'':20}Fix: {finding.remedy}")
