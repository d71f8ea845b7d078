"""A host: the process that forks a machine's share of the swarm, and buries it.

It imports and warms everything once, so that its children share those pages. It has one thread
and no event loop, which makes forking safe. Orders come on standard input and reports go to
standard output, so the launcher can run it here or through ssh alike. When standard input ends,
for whatever reason, it kills every child, stopped ones too.
"""

import contextlib
import gc
import os
import selectors
import signal
import socket
import sys
import tempfile
import time
import traceback
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from dfps_common.errors import InputError
from dfps_lab.swarm.limits import check_limits
from dfps_lab.swarm.orders import (
    PIDS_PER_HOST,
    Moved,
    OrderReader,
    Ping,
    Setup,
    Signal,
    Spawn,
    Tell,
    frame,
    report,
    write_all,
)
from dfps_lab.swarm.process import live
from dfps_lab.swarm.world import World
from dfps_lab.traffic.other_cars import STEP_S


@dataclass
class _Child:
    name: str
    pid: int
    channel: socket.socket
    partial: bytes = b""
    """The start of a report, kept until its line is whole."""


class _Host:
    def __init__(self, orders: OrderReader, out: int, world: World) -> None:
        self._orders, self._out, self._world = orders, out, world
        self._by_name: dict[str, _Child] = {}
        self._by_pid: dict[int, _Child] = {}
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._selector = selectors.DefaultSelector()
        self._selector.register(orders.fd, selectors.EVENT_READ)
        self._selector.register(self._woken, selectors.EVENT_READ)

    def serve(self) -> NoReturn:
        try:
            while True:
                self._world.curb.move_other_cars()
                for key, _ in self._selector.select(
                    STEP_S / self._world.setup.settings.speedup / 2
                ):
                    if key.data:
                        self._relay(key.data)
                    elif key.fileobj is self._woken:
                        self._woken.recv(4096)
                        self._reap()
                    else:
                        for order in self._orders.read():
                            self._obey(order)
        finally:
            for pid in self._by_pid:
                os.kill(pid, signal.SIGKILL)
            for pid in self._by_pid:
                os.waitpid(pid, 0)

    def _obey(self, order: object) -> None:
        match order:
            case Ping(sent_s):
                report(self._out, "pong", sent_s=sent_s, host_s=time.time())
            case Moved(space, parked):
                self._world.curb.move(space, parked=parked)
            case Spawn(name):
                self._spawn(name)
            case Signal(name, number) if name in self._by_name:
                os.kill(self._by_name[name].pid, number)
            case Tell(name, inner) if name in self._by_name:
                # A child that is dead, or has long been frozen, must not hold up the others.
                with contextlib.suppress(OSError):
                    self._by_name[name].channel.send(frame(inner))

    def _spawn(self, name: str) -> None:
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            self._be_child(name, ours, theirs)
        theirs.close()
        ours.setblocking(False)
        child = self._by_name[name] = self._by_pid[pid] = _Child(name, pid, ours)
        self._selector.register(ours, selectors.EVENT_READ, child)
        self._tell_of(child, "spawned")

    def _be_child(self, name: str, ours: socket.socket, theirs: socket.socket) -> NoReturn:
        try:
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
                signal.signal(number, signal.SIG_DFL)
            inherited = [child.channel for child in self._by_pid.values()]
            for channel in (ours, self._woken, self._waker, *inherited):
                channel.close()
            os.close(self._orders.fd)
            os.close(self._out)
            gc.enable()
            live(self._world, name, theirs.fileno())
        except BaseException:
            sys.stderr.write(f"{name} (pid {os.getpid()}) crashed:\n{traceback.format_exc()}")
            sys.stderr.flush()
        finally:
            os._exit(1)

    def _relay(self, child: _Child) -> bool:
        """Pass on the whole lines that a child has written. Says whether there may be more."""
        try:
            data = child.channel.recv(1 << 16)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if not data:
            with contextlib.suppress(KeyError, ValueError):
                self._selector.unregister(child.channel)
            return False
        lines, newline, child.partial = (child.partial + data).rpartition(b"\n")
        write_all(self._out, lines + newline)
        return True

    def _reap(self) -> None:
        while self._by_pid:
            pid, status = os.waitpid(-1, os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
            if pid == 0:
                return
            if (child := self._by_pid.get(pid)) is None:
                continue
            if os.WIFSTOPPED(status):
                self._tell_of(child, "stopped")
            elif os.WIFCONTINUED(status):
                self._tell_of(child, "continued")
            else:
                del self._by_pid[pid], self._by_name[child.name]
                while self._relay(child):
                    pass
                with contextlib.suppress(KeyError):
                    self._selector.unregister(child.channel)
                child.channel.close()
                self._tell_of(child, "exited", status=os.waitstatus_to_exitcode(status))

    def _tell_of(self, child: _Child, kind: str, **fields: int) -> None:
        pid = self._world.setup.host * PIDS_PER_HOST + child.pid
        report(self._out, kind, name=child.name, pid=pid, t=time.time(), **fields)


def _first_order(orders: OrderReader) -> Setup:
    while not (read := orders.read()):
        pass
    setup: Setup = read[0]
    return setup


def main() -> None:
    # Stray prints go to the log, not into the reports.
    out = os.dup(1)
    os.dup2(2, 1)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(1))
    with contextlib.suppress(OSError):
        os.setpgid(0, 0)
    orders = OrderReader(0)
    with contextlib.suppress(EOFError, BrokenPipeError):
        try:
            report(out, "hello", version=version("dfps"))
            setup = _first_order(orders)
            check_limits(setup.processes)
            with tempfile.TemporaryDirectory(prefix="dfps-stores-") as stores:
                world = World.warmed(setup, Path(stores))
                host = _Host(orders, out, world)
                # A collection writes to every object it visits, which would unshare its page.
                gc.collect()
                gc.freeze()
                gc.disable()
                report(out, "ready")
                host.serve()
        except (InputError, OSError) as error:
            report(out, "error", cause=str(error))


if __name__ == "__main__":
    main()
