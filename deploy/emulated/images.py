"""Builds the kernel, the initramfs and a Debian system's disk. Only `dpkg` runs emulated."""

import lzma
import shutil
from pathlib import Path

from host import CACHE, check, emptied, run
from machine import INITRAMFS, KERNEL, KEY, OUTSIDE, Machine
from mirror import KEYRING, SUITE, Apt, debian_url, fetch_packages

_UNPACKED = CACHE / "kernel"
_SYSTEM = "systemd-sysv,systemd-timesyncd,kmod,python3,dropbear-bin,socat"
_DRIVERS = ("virtio_pci", "virtio_blk", "virtio_net", "virtio_rng", "ext4")

_INIT = """#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod "$module"; done
/busybox ip address add 10.0.2.15/24 dev eth0
/busybox ip link set eth0 up
/busybox ip route add default via 10.0.2.2
/busybox mount -t ext4 /dev/vda /root
exec /busybox switch_root /root "$program"
"""
_FINISH = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin
/debootstrap/debootstrap --second-stage && cp -R /settings/. / && rm -r /settings /finish &&
    apt-get clean && rm -f /var/lib/apt/lists/*_* &&
    systemctl enable dropbear time-relay && systemctl mask serial-getty@ apt-daily.timer &&
    echo "The system is ready" || tail -n 40 /debootstrap/debootstrap.log
sync
systemctl poweroff --force --force
"""
_UNIT = "[Service]\nExecStart={}\n[Install]\nWantedBy=multi-user.target\n"


def _settings(architecture: str) -> dict[str, str]:
    return {
        "etc/hostname": "pi\n",
        "etc/hosts": "127.0.0.1 localhost pi\n::1 localhost\n",
        "etc/resolv.conf": "",
        "etc/apt/sources.list": f"deb [trusted=yes] http://{OUTSIDE}/{architecture} ./\n",
        # Compiling every module of scipy and matplotlib would take longer than all the rest.
        "etc/pip.conf": "[global]\nno-index = yes\ncompile = no\n"
        f"find-links = http://{OUTSIDE}/wheels/\ntrusted-host = {OUTSIDE}\n",
        # Else timesyncd would move the clock on at boot, to the last time that it saved.
        "etc/fstab": "tmpfs /var/lib/systemd/timesync tmpfs defaults 0 0\n",
        "etc/systemd/timesyncd.conf": "[Time]\nNTP=127.0.0.1\nFallbackNTP=\n",
        # A restricted qemu passes on no UDP.
        "etc/systemd/system/time-relay.service": _UNIT.format(
            f"socat UDP4-RECVFROM:123,bind=127.0.0.1,fork TCP:{OUTSIDE}:123"
        ),
        "etc/systemd/system/dropbear.service": _UNIT.format("dropbear -F -R -s"),
        "etc/dropbear/README": "",
        "root/.ssh/authorized_keys": KEY.with_suffix(".pub").read_text(),
    }


def _build_kernel() -> None:
    """One 64-bit kernel serves both systems, as it does on a Raspberry Pi 4."""
    debs, initramfs = emptied(CACHE / "kernel-debs"), emptied(CACHE / "initramfs-files")
    Apt("arm64").fetch(["linux-image-cloud-arm64", "busybox-static"], debs)
    emptied(_UNPACKED)
    for deb in (*debs.glob("linux-*.deb"), *debs.glob("busybox-static_*.deb")):
        run("dpkg-deb", "--extract", deb, _UNPACKED)
    (_UNPACKED / "lib").symlink_to("usr/lib")
    [version] = (path.name for path in (_UNPACKED / "lib/modules").iterdir())
    run("depmod", "--basedir", _UNPACKED, version)
    shutil.copy(_UNPACKED / f"boot/vmlinuz-{version}", KERNEL)

    for folder in ("dev", "modules", "root"):
        (initramfs / folder).mkdir()
    needed = run("modprobe", "-d", _UNPACKED, "-S", version, "--show-depends", "-a", *_DRIVERS)
    modules = [line.split()[1] for line in needed.splitlines() if line.startswith("insmod")]
    for order, module in enumerate(dict.fromkeys(modules)):
        code = lzma.decompress(Path(module).read_bytes())
        (initramfs / f"modules/{order:02}.ko").write_bytes(code)
    shutil.copy(_UNPACKED / "usr/bin/busybox", initramfs)
    _write(initramfs / "init", _INIT, 0o755)
    names = run("find", ".", cwd=initramfs)
    run("cpio", "--create", "--format=newc", "-O", INITRAMFS, input=names, cwd=initramfs)
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", KEY)


def build_system(architecture: str, disk: Path) -> None:
    if not KEY.exists():
        _build_kernel()
    fetch_packages(architecture)
    root = emptied(CACHE / f"root-{architecture}")
    options = ["--foreign", "--variant=minbase", f"--include={_SYSTEM}", f"--keyring={KEYRING}"]
    run("debootstrap", f"--arch={architecture}", *options, SUITE, root, debian_url())
    # The second stage searches this list again and again, which takes minutes if it is Debian's.
    [listing] = root.glob("var/lib/apt/lists/*_Packages")
    listing.write_text(run("dpkg-scanpackages", "var/cache/apt/archives", cwd=root))
    shutil.copytree(_UNPACKED / "lib/modules", root / "usr/lib/modules")
    for path, text in _settings(architecture).items():
        _write(root / "settings" / path, text)
    _write(root / "finish", _FINISH, 0o755)
    disk.unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", "-d", root, disk, "12G")
    shutil.rmtree(root)
    with Machine(disk) as machine:
        said = machine.run_as_init("/finish")
    check("The system is ready" in said, f"Debian {SUITE} for {architecture} is set up", said)


def _write(path: Path, text: str, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
