"""Finds studies by the names of their files, without importing them.

| File under `studies/` | Is called |
|---|---|
| `market/experiment.py` | `market` |
| `market/experiment_privacy.py` | `market_privacy` |
| `parking/experiments/headline.py` | `headline` |

The module defines its kind in capitals, such as `EXPERIMENT`.
"""

import importlib
from pathlib import Path
from typing import Any, Literal

Kind = Literal["experiment", "benchmark", "audit", "extra"]

_FOLDER = Path(__file__).parent


def _files(kind: Kind) -> dict[str, Path]:
    by_subject = _FOLDER.glob(f"*/{kind}*.py")
    files = {path.parent.name + path.stem.removeprefix(kind): path for path in by_subject}
    return files | {path.stem: path for path in _FOLDER.glob(f"*/{kind}s/[!_]*.py")}


def names(kind: Kind) -> list[str]:
    return sorted(_files(kind))


def load(kind: Kind, name: str) -> Any:
    parts = _files(kind)[name].relative_to(_FOLDER).with_suffix("").parts
    return getattr(importlib.import_module(".".join((__package__, *parts))), kind.upper())


def load_all(kind: Kind) -> dict[str, Any]:
    return {name: load(kind, name) for name in names(kind)}
