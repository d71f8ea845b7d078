"""The network's forecast: the city's history, and what its own drivers and sensors have added."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dfps_common.city.counts import NO_COUNTS, Counts, hour_of_week
from dfps_common.city.forecast import Forecast
from dfps_common.city.plane import Floats, Point
from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.city_outlook import AskCityOutlook, CityOutlook, pack_city
from dfps_common.parking.outlook import pack_outlook, space_chances
from dfps_common.parking.vacancy_messages import Outlook, Pooled
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.schema import Address, Count, Max, Seconds

RECORD = "learned/1"
SAVE_S = 60.0
REFIT_S = 1800.0
SAMPLE_S = 1200.0
"""Between two counts from sensors. Closer ones would mostly see the same cars again."""
WEEK_S = 7 * 24 * 3600.0
KEPT_WEEKLY = 0.9
"""The weight of what was learned fades by this factor a week, as streets change."""


@dataclass(frozen=True, slots=True)
class LearnedRecord:
    curbs: Count
    unix_s: Seconds
    counts: Annotated[bytes, Max(2**30)]


class Forecaster:
    """Learns from pooled tallies and sensors, stores that, and gives each request its outlook."""

    def __init__(self, machine: Machine, network: Network, start: Forecast) -> None:
        self._machine, self._city = machine, network.city
        self._start = self.forecast = start
        self.learned, self._learned_unix_s = self._load()
        self._fitted: Counts = NO_COUNTS
        self._fitted_at = -math.inf
        self._chances = (-1, np.zeros(0))
        """An hour of the week, and its `space_chances`."""
        self._sensed: dict[int, bool] = {}
        self._saver, self._sampler = machine.timer(self._save), machine.timer(self._sample)
        machine.on(Pooled, self._on_pooled)
        machine.on(AskCityOutlook, self._on_ask)

    def outlook(self, centre: Point) -> Outlook:
        chances = self._chances_now()
        return pack_outlook(self._city, centre, chances, self.forecast.mean_stay_s)

    def _on_ask(self, server: Address, _: AskCityOutlook) -> None:
        self._machine.send(server, CityOutlook(pack_city(self._chances_now())))

    def _chances_now(self) -> Floats:
        now, hour = self._machine.now, self._hour()
        if self._fitted is not self.learned and now >= self._fitted_at + REFIT_S:
            self.forecast, self._fitted = self._start.taught(self.learned), self.learned
            self._fitted_at, self._chances = now, (-1, np.zeros(0))
        if self._chances[0] != hour:
            self._chances = hour, space_chances(self._city, self.forecast, hour)
            self._machine.emit(
                "forecast", chances=self.forecast.chance_vacant(hour).round(2).tolist()
            )
        return self._chances[1]

    def sense(self, occupied: Sequence[int], vacant: Sequence[int]) -> None:
        self._sensed |= dict.fromkeys(occupied, True) | dict.fromkeys(vacant, False)
        self._sampler.within(SAMPLE_S)

    def _hour(self) -> int:
        return hour_of_week(self._machine.unix_s, self._city.time_zone)

    def _sample(self) -> None:
        sensed, self._sensed = self._sensed, {}
        curb = self._city.spaces.curb[list(sensed)]
        self._learn(Counts.of(curb, self._hour(), seen=1, taken=list(sensed.values())))

    def _on_pooled(self, manager: Address, pooled: Pooled) -> None:
        rows = [
            (tally.curb, tally.hour, tally.taken + tally.vacant, tally.taken)
            for tally in pooled.tallies
            if tally.curb < len(self._city.curbs)
        ]
        if rows:
            curb, hour, seen, taken = np.array(rows).T
            self._learn(Counts.of(curb, hour, seen=seen, taken=taken))

    def _learn(self, counts: Counts) -> None:
        unix_s = self._machine.unix_s
        weeks = max(unix_s - self._learned_unix_s, 0.0) / WEEK_S
        self.learned = self.learned.scaled(KEPT_WEEKLY**weeks) + counts
        self._learned_unix_s = unix_s
        self._saver.within(SAVE_S)

    def _save(self) -> None:
        record = LearnedRecord(len(self._city.curbs), self._learned_unix_s, self.learned.to_bytes())
        self._machine.save(RECORD, pack(record))

    def _load(self) -> tuple[Counts, float]:
        if not (stored := self._machine.stored.get(RECORD)):
            return NO_COUNTS, 0.0
        try:
            record = unpack(LearnedRecord, stored)
            if record.curbs != len(self._city.curbs):
                raise ValueError("it is for another city")
            return Counts.from_bytes(record.counts, record.curbs), record.unix_s
        except (WireError, ValueError) as error:
            raise InputError(f"the dispatcher's record {RECORD} is damaged: {error}") from None
