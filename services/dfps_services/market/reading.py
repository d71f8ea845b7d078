"""Offers and bids from tables."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median_low

from dfps_common.city.plane import Plane, Point
from dfps_formats.tables.positions import Positions, find_positions
from dfps_formats.tables.reader import Row, read_table, shown
from dfps_services.market.orders import MAX_HOURS, Bid, Offer
from dfps_services.money import money_cell

MAX_ORDERS = 20_000
MAX_SPREAD_M = 200_000.0

_Located = tuple[Row, tuple[float, float]]


def read_market(offers_path: Path, bids_path: Path) -> tuple[list[Offer], list[Bid]]:
    """Points are in a plane around the middle of the offers."""
    offers = list(_rows(offers_path, "offer", ["id", "start", "end", "price"]))
    bids = list(_rows(bids_path, "bid", ["id", "start", "hours", "price", "max_walk_m"]))
    positions = [position for _, position in offers or bids] or [(0.0, 0.0)]
    plane = Plane(*map(median_low, zip(*positions, strict=True)))
    return (
        [_offer(row, _point(row, position, plane)) for row, position in offers],
        [_bid(row, _point(row, position, plane)) for row, position in bids],
    )


def _rows(path: Path, what: str, columns: list[str]) -> Iterator[_Located]:
    table = read_table(path, columns, max_rows=MAX_ORDERS)
    if table.has("lon", "lat"):
        positions = Positions(table, "degrees", (table.index("lon"), table.index("lat")))
    else:
        positions = find_positions(table)
    table.warn_of_unread(*columns, *positions.columns, *["latest_start"] * (what == "bid"))
    places: dict[str, str] = {}
    for row in table:
        if (name := row.label("id")) in places:
            raise row.error("id", f"{what} {shown(name)} is repeated; see {places[name]}")
        places[name] = row.place
        yield row, positions.point(row)


def _point(row: Row, position: tuple[float, float], plane: Plane) -> Point:
    x, y = plane.to_xy(position).tolist()
    if (away_m := math.hypot(x, y)) > MAX_SPREAD_M:
        raise row.error(
            None,
            f"{position[1]:g},{position[0]:g} is {away_m / 1000:,.0f} km from the middle of the "
            f"market, {plane.lat:g},{plane.lon:g}; the limit is {MAX_SPREAD_M / 1000:.0f} km",
        )
    return x, y


def _offer(row: Row, point: Point) -> Offer:
    start, end = row.integer("start", 0, MAX_HOURS), row.integer("end", 0, MAX_HOURS)
    if end <= start:
        raise row.error(
            "end", f"the offer must end after it starts, but runs from {start} to {end}"
        )
    return Offer(row.text("id"), start, end, money_cell(row, "price"), point)


def _bid(row: Row, point: Point) -> Bid:
    start, hours = row.integer("start", 0, MAX_HOURS), row.integer("hours", 1, MAX_HOURS)
    latest = row.integer("latest_start", start, MAX_HOURS, default=start + hours - 1)
    price, walk_m = money_cell(row, "price"), min(row.number("max_walk_m", 0), 4 * MAX_SPREAD_M)
    return Bid(row.text("id"), start, latest, hours, price, point, walk_m)
