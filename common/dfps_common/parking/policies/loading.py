"""Finding a policy by name, and checking what it answers.

Loading runs the named code. A name must come from this machine's user, never from the network.
"""

import importlib
import importlib.util
import sys
import traceback
from functools import cache
from importlib.metadata import entry_points
from numbers import Integral
from pathlib import Path
from types import ModuleType

import numpy as np

from dfps_common.errors import InputError, PolicyError
from dfps_common.parking.policies.policy import Columns, Policy, Round
from dfps_common.parking.policies.published import Fpa, Fpa1, Greedy
from dfps_common.parking.policies.total import Total
from dfps_common.settings import POLICY_GROUP

BUILT_IN: dict[str, type[Policy]] = {"total": Total, "greedy": Greedy, "fpa": Fpa, "fpa1": Fpa1}


def load_policy(name: str) -> Policy:
    """A built-in policy, `MODULE:NAME`, `FILE.py:NAME` or an entry point. Raises `InputError`."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    try:
        kind = _find(name)
        if isinstance(kind, type) and issubclass(kind, Policy):
            return _Checked(name, kind())
    except (Exception, SystemExit) as error:
        raise InputError(f"policy {name} cannot be loaded: {_describe(error)}") from error
    raise InputError(f"policy {name} is not a subclass of {Policy.__module__}.Policy")


@cache
def _find(name: str) -> object:
    source, _, attribute = name.rpartition(":")
    if not source:
        return entry_points(group=POLICY_GROUP)[name].load()
    module = _run_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    return getattr(module, attribute)


def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"dfps_policy_{path.stem}", path)
    assert spec and spec.loader
    # Dataclasses look their module up by name.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _describe(error: BaseException) -> str:
    """The error, and the first place outside DFPS's loading code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if f.filename != __file__ and "importlib" not in f.filename]
    place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


class _Checked(Policy):
    """Someone else's policy. Its failures are reported under its name."""

    def __init__(self, name: str, policy: Policy) -> None:
        self._name, self._policy = name, policy
        self.grants_late, self.looks_ahead = policy.grants_late, policy.looks_ahead
        self.retries_taken, self.searches = policy.retries_taken, policy.searches

    def assign(self, waiting: Round) -> Columns:
        if not waiting.walk_s.size:
            return [None] * len(waiting.walk_s)
        try:
            columns = list(self._policy.assign(waiting))
        except (Exception, SystemExit) as error:
            raise PolicyError(f"policy {self._name} failed: {_describe(error)}") from error
        if fault := _fault(waiting, columns):
            raise PolicyError(f"policy {self._name} {fault}")
        # `argmin` of a row without a usable space names a forbidden one. That means none.
        return [
            None if column is None or np.isinf(waiting.walk_s[row, column]) else int(column)
            for row, column in enumerate(columns)
        ]


def _fault(waiting: Round, columns: Columns) -> str | None:
    rows, count = waiting.walk_s.shape
    if len(columns) != rows:
        return f"gave {len(columns)} answers for {rows} drivers"
    for row, column in enumerate(columns):
        if column is None:
            continue
        if isinstance(column, bool) or not isinstance(column, Integral) or not 0 <= column < count:
            return f"chose {column!r}, which is neither None nor a column from 0 to {count - 1}"
        if np.isinf(waiting.walk_s[row, column]) and np.isfinite(waiting.walk_s[row]).any():
            return "chose a space that its driver may not use: walk_s is inf there"
    return None
