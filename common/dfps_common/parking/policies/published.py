"""The dissertation's policies. They take every space that nobody holds for vacant."""

from dfps_common.parking.policies.assignment import cheapest_in_all, cheapest_in_turn, first_come
from dfps_common.parking.policies.policy import Columns, Policy, Round


class Greedy(Policy):
    """Each driver in turn gets the shortest walk that is left."""

    grants_late = False

    def assign(self, waiting: Round) -> Columns:
        return cheapest_in_turn(waiting.walk_s)


class Fpa1(Policy):
    """The least walking in all (Hakeem, algorithm 1)."""

    def assign(self, waiting: Round) -> Columns:
        return first_come(int(waiting.displaced.sum()), cheapest_in_all, waiting.walk_s)


class Fpa(Fpa1):
    """The same, but a space found taken is never offered again."""

    retries_taken = False
