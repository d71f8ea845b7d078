"""An emulated ARM machine with a Raspberry Pi 4's processor, and no way out."""

import shlex
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from host import CACHE, HERE, Failure, run, wait_for
from mirror import MIRROR

KERNEL, INITRAMFS, KEY = CACHE / "vmlinuz", CACHE / "initramfs", CACHE / "key"
OUTSIDE = "10.0.2.100"
"""Where the machine finds `outside.py`. qemu answers for this address itself."""
_FOR_SPEED = "nokaslr norandmaps kpti=0 mitigations=off init_on_alloc=0 audit=0 apparmor=0"
"""Fixed addresses let qemu reuse translated code. KPTI would flush its TLB at each system call."""
_STEP_PATIENCE_S = 3600.0


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _lasting_port() -> int:
    """An invite names the port, so it must be the same in each stage."""
    if not (kept := CACHE / "port").exists():
        kept.write_text(str(free_port()))
    return int(kept.read_text())


class Machine:
    """`broker_port` on this machine's loopback leads to `inner_port`, or else the same port."""

    def __init__(self, disk: Path, inner_port: int | None = None) -> None:
        self.disk, self.console = disk, disk.with_suffix(".console")
        self.broker_port, self._ssh_port = _lasting_port(), free_port()
        self._inner_port = inner_port or self.broker_port
        self._qemu: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cut_power()

    def boot(self, behind: timedelta = timedelta()) -> None:
        self._power_on("/sbin/init", behind)
        wait_for(lambda: self._is_off() or self.run("echo up"), f"a boot; see {self.console}")
        if self._is_off():
            raise Failure(f"the machine stopped; see {self.console}")

    def run_as_init(self, program: str) -> str:
        """Boot into a program that ends by switching the machine off. Gives the console's text."""
        self._power_on(program, timedelta()).wait(_STEP_PATIENCE_S)
        return self.console.read_text(errors="replace")

    def cut_power(self) -> None:
        """Whatever the machine had not yet written to its disk is lost."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def run(self, script: str) -> str:
        """Run shell commands as root, up to the first that fails."""
        options = {
            "BatchMode": "yes",
            "ConnectTimeout": 30,
            "ControlMaster": "auto",
            "ControlPath": CACHE / "ssh-%p",
            "ControlPersist": 600,
            "KexAlgorithms": "curve25519-sha256",
            "LogLevel": "ERROR",
            "StrictHostKeyChecking": "no",
            "UserKnownHostsFile": "/dev/null",
        }
        ssh = ["ssh", "-n", "-F", "none", "-i", KEY, "-p", self._ssh_port]
        ssh += [f"-o{name}={value}" for name, value in options.items()]
        command = f"set -eo pipefail; PATH=/usr/local/bin:/usr/sbin:/usr/bin; {script}"
        return run(*ssh, "root@127.0.0.1", command, timeout=_STEP_PATIENCE_S)

    def put(self, file: Path) -> None:
        """Copy a file to root's home."""
        run("cp", file, MIRROR / file.name)
        self.run(f"/usr/lib/apt/apt-helper download-file http://{OUTSIDE}/{file.name} {file.name}")
        (MIRROR / file.name).unlink()

    def _is_off(self) -> bool:
        return self._qemu is None or self._qemu.poll() is not None

    def _power_on(self, init: str, behind: timedelta) -> subprocess.Popen[bytes]:
        outside = shlex.join([sys.executable, "-IS", str(HERE / "outside.py")])
        network = [
            "user,id=net,restrict=on,ipv6=off",
            f"hostfwd=tcp:127.0.0.1:{self._ssh_port}-:22",
            f"hostfwd=tcp:127.0.0.1:{self.broker_port}-:{self._inner_port}",
            f"guestfwd=tcp:{OUTSIDE}:80-cmd:{outside} {shlex.quote(str(MIRROR))}",
            f"guestfwd=tcp:{OUTSIDE}:123-cmd:{outside} time",
        ]
        options = [
            ("-machine", "virt"),
            ("-cpu", "cortex-a72"),
            ("-m", "4G"),
            ("-display", "none"),
            ("-serial", f"file:{self.console}"),
            ("-rtc", f"base={datetime.now(UTC) - behind:%Y-%m-%dT%H:%M:%S}"),
            ("-kernel", KERNEL),
            ("-initrd", INITRAMFS),
            ("-append", f"quiet panic=-1 {_FOR_SPEED} program={init}"),
            ("-drive", f"file={self.disk},format=raw,if=virtio,cache=unsafe"),
            ("-netdev", ",".join(network)),
            ("-device", "virtio-net-pci,netdev=net,romfile="),
            ("-device", "virtio-rng-pci"),
        ]
        words = [str(word) for option in options for word in option]
        self._qemu = subprocess.Popen(["qemu-system-aarch64", "-nodefaults", "-no-reboot", *words])
        return self._qemu
