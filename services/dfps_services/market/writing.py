"""A cleared market as JSON, and the books as rows for a spreadsheet."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dfps_services.books import read_book
from dfps_services.market.clearing import Outcome
from dfps_services.market.messages import HOUR_S, MARKET, SALES, Sale
from dfps_services.market.orders import Bid, Offer, Trade
from dfps_services.money import money_decimal, money_text

COLUMNS = ("offer", "bid", "start", "hours", "pays", "receives", "total_paid", "total_received")


def welfare(trades: Sequence[Trade], offers: Sequence[Offer], bids: Sequence[Bid]) -> int:
    """What drivers, owners and the market gain together."""
    asked, bidden = {o.id: o.price for o in offers}, {bid.id: bid.price for bid in bids}
    return sum((bidden[trade.bid] - asked[trade.offer]) * trade.hours for trade in trades)


def outcome_json(outcome: Outcome, offers: Sequence[Offer], bids: Sequence[Bid]) -> dict[str, Any]:
    trades = outcome.trades
    paid = sum(trade.pays * trade.hours for trade in trades)
    received = sum(trade.receives * trade.hours for trade in trades)
    return {
        "trades": [
            {
                "offer": trade.offer,
                "bid": trade.bid,
                "start": trade.start,
                "hours": trade.hours,
                "pays": money_text(trade.pays),
                "receives": money_text(trade.receives),
                "walk_m": round(outcome.walks_m[trade.bid], 1),
            }
            for trade in trades
        ],
        "rounds": [
            {
                "hour": hour,
                "area": f"{column},{row}",
                "case": prices.case,
                "offer_threshold": money_text(prices.offers),
                "bid_threshold": money_text(prices.bids),
            }
            for hour, (column, row), prices in outcome.prices
        ],
        "unserved": {
            bid.id: "priced out" if bid.id in outcome.priced_out else "no space"
            for bid in bids
            if bid.id not in outcome.walks_m
        },
        "paid": money_text(paid),
        "received": money_text(received),
        "surplus": money_text(paid - received),
        "welfare": money_text(welfare(trades, offers, bids)),
    }


def trade_row(trade: Trade, start: object) -> list[object]:
    """Under `COLUMNS`."""
    amounts = (trade.pays, trade.receives, trade.pays * trade.hours, trade.receives * trade.hours)
    return [trade.offer, trade.bid, start, trade.hours, *map(money_decimal, amounts)]


def recorded_table(folder: Path) -> tuple[list[str], list[list[object]]]:
    """The header and the rows of a network's books, oldest first. Times are in UTC."""
    sales = sorted(read_book(folder, MARKET, SALES, Sale).values(), key=lambda sale: sale.unix_s)
    rows = [
        [*trade_row(sale.trade, _iso(sale.trade.start * HOUR_S)), _iso(sale.unix_s), sale.note]
        for sale in sales
        if not sale.cancelled
    ]
    return [*COLUMNS, "recorded", "note"], rows


def _iso(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
