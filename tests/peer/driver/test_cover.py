"""Nothing that the dispatcher hears with a cloak comes back to it with anything else."""

from dataclasses import astuple

from dfps_common.overlay.messages import Inquire
from dfps_common.parking.hold_messages import Claim, Lookup, Release, trip_id
from dfps_common.parking.messages import Request, SpaceRequest
from support.town import Town


def overhear(town):
    """A list that will hold each message to the dispatcher, with the key that it came from."""
    heard = []

    def tap(sender, recipient, message):
        if recipient is town.server:
            heard.append((town.world.sending_key, message))

    town.world.taps.append(tap)
    return heard


def names_in(value):
    if isinstance(value, tuple):
        return {name for item in value for name in names_in(item)}
    return {value, trip_id(value)} if isinstance(value, bytes) else set()


def test_a_cloak_shares_no_key_or_id_with_what_its_phone_later_says_as_a_manager():
    town = Town(min_region_spaces=4)
    town.volunteers(2)
    heard = overhear(town)
    cars = [town.parked(x, y, k=5) for x, y in ((1, 1), (1, 6), (6, 1), (6, 6), (0, 0), (2, 2))]
    town.kill(town.server)
    town.run(250)
    town.start_dispatcher(intact=False)
    town.run(60)
    assert {m.asker for _, m in heard if isinstance(m, Inquire)} & {car.address for car in cars}
    cloaked = {name for key, m in heard if isinstance(m, Request) for name in (key, m.trip)}
    assert len(cloaked) == 2 * len(cars)
    for key, message in heard:
        if not isinstance(message, Request):
            assert not cloaked & {key, *names_in(astuple(message))}, message


def test_a_blind_request_names_no_space_that_a_phone_granted():
    town = Town()
    town.volunteers(1)
    heard, car = overhear(town), town.granted(1, 1, k=5, stay_s=1234.0)
    town.set_helping(town.phones[0], False)
    town.run(10)
    car.say("taken")
    town.until(lambda: car.space is not None)
    car.say("park")
    town.until(lambda: car.driver.state == "parked")
    blind = [(key, m) for key, m in heard if isinstance(m, SpaceRequest)]
    assert blind and {(m.avoid, m.stay_s, m.destination) for _, m in blind} == {((), 1800.0, None)}
    alias = blind[0][0]
    said = [m for key, m in heard if key == alias and not isinstance(m, Request | Lookup)]
    assert {m.space for m in said if isinstance(m, Claim | Release)} == {car.space}
    assert town.violations() == []
