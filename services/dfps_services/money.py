"""Money is a whole number of millionths of the currency's unit, in memory, on the wire and on disk.

People and files see decimal strings. No amount is ever held as a float.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Annotated

from dfps_common.admin.options import Options
from dfps_common.wire.schema import Between
from dfps_formats.tables.reader import Column, Row

PLACES = 6
UNIT: int = 10**PLACES
CENT = UNIT // 100
MAX_UNITS = 10**9

Money = Annotated[int, Between(0, MAX_UNITS * UNIT)]

_DUST = Decimal("1e-15")
"""A spreadsheet saves 0.1 + 0.2 as 0.30000000000000004, which still means 0.3."""


def money(amount: Decimal | str | int) -> Money:
    """From an amount in the currency's units. A ValueError gives the cause."""
    try:
        value = Decimal(amount)
    except InvalidOperation:
        raise ValueError("is not a number") from None
    if not value.is_finite():
        raise ValueError("is not a number")
    if value < 0:
        raise ValueError("is negative")
    if value > MAX_UNITS:
        raise ValueError(f"is more than {MAX_UNITS:,}")
    rounded = round(value, PLACES)
    if abs(value - rounded) > value * _DUST:
        raise ValueError(f"has more than {PLACES} decimal places")
    return int(rounded.scaleb(PLACES))


def money_cell(row: Row, column: Column) -> Money:
    """From a table. An error names the file, the line and the column."""
    try:
        return money(row.decimal(column))
    except ValueError as error:
        raise row.refusal(column, str(error)) from None


def money_option(options: Options, name: str, default: str) -> Money:
    """From `dfps.toml`, where an amount is written in quotes: TOML's own numbers are floats."""
    try:
        return money(options.text(name, default))
    except ValueError as error:
        options.fail(name, str(error))


def money_text(amount: int) -> str:
    """With two decimal places, or as many as it needs: "9.00", "0.125", "-1.50"."""
    whole, fraction = divmod(abs(int(amount)), UNIT)
    return f"{'-' * bool(amount < 0)}{whole}.{f'{fraction:0{PLACES}}'.rstrip('0'):0<2}"


def money_decimal(amount: int) -> Decimal:
    """For a CSV cell, which must not be mistaken for text."""
    return Decimal(money_text(amount))


def split(pool: Money, weights: Sequence[float], step: int = 1) -> list[Money]:
    """Shares in proportion to the weights that add up to `pool` exactly, by largest remainder.

    If every weight is zero the shares are equal. Each is a multiple of `step`, such as `CENT`,
    except that one takes what the pool has beyond a multiple.
    """
    if not len(weights) or min(weights) < 0:
        raise ValueError("a pool needs at least one weight, and none negative")
    exact = [Fraction(float(weight)) for weight in weights]
    scale = math.lcm(*(weight.denominator for weight in exact))
    whole = [int(weight * scale) for weight in exact] if any(exact) else [1] * len(exact)
    total = sum(whole) * step
    parts = [divmod(int(pool) * weight, total) for weight in whole]
    shares = [steps * step for steps, _ in parts]
    left = int(pool) - sum(shares)
    for index in sorted(range(len(parts)), key=lambda index: -parts[index][1]):
        shares[index] += (extra := min(step, left))
        left -= extra
    return shares
