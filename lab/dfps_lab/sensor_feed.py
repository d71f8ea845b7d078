"""A run's curb sensors, which report to the dispatcher as a city's feed would."""

import math

import numpy as np

from dfps_common.city.plane import Ints
from dfps_dispatcher.dispatcher import Dispatcher
from dfps_lab.traffic.curb import Curb

POLL_S = 10.0
REPEAT_S = 30.0
VALID_S = 300.0
"""All three are seconds of driving."""


class SensorFeed:
    """Passes on the readings that have changed, and now and then all of them."""

    def __init__(self, dispatcher: Dispatcher, curb: Curb, spaces: Ints) -> None:
        self._dispatcher, self._curb, self._spaces = dispatcher, curb, spaces
        self._free = np.zeros(len(spaces), dtype=bool)
        self._repeat_at = -math.inf
        self._poll()

    def _poll(self) -> None:
        machine, speedup = self._dispatcher.machine, self._dispatcher.network.settings.speedup
        free = self._curb.is_free(self._spaces)
        news, self._free = free != self._free, free
        if machine.now >= self._repeat_at:
            self._repeat_at, news[:] = machine.now + REPEAT_S / speedup, True
        occupied, vacant = (self._spaces[news & each].tolist() for each in (~free, free))
        self._dispatcher.sense(occupied, vacant, VALID_S / speedup)
        machine.after(POLL_S / speedup, self._poll)
