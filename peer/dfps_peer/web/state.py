"""All that the driver's page shows of the phone and its trip, as JSON."""

import time
from dataclasses import asdict
from typing import Any

from dfps_common.city.travel import WALK_MPS
from dfps_common.fair.disclosure import BLUR_M
from dfps_common.web.map_data import flat
from dfps_peer.phone.view import TripView, navigation_link
from dfps_peer.web.journey import IN_SPACE, Journey
from dfps_peer.web.moments import moment_text
from dfps_peer.web.signs import describe_signs, reminder
from dfps_peer.web.ways import drive_along, drive_to, walk_from

SHOWN_STOPS = 4


def page_state(journey: Journey) -> dict[str, Any]:
    now, cloak, destination = journey.phone.snapshot(), journey.cloak, journey.destination
    if now.trip and now.trip.destination not in (None, destination and destination.point):
        # Something other than the page started this trip.
        destination = now.trip.destination and journey.place_at(now.trip.destination)
    return {
        "stage": journey.stage,
        "online": now.online,
        "unanswered": journey.contact.is_unanswered,
        "owes_space": journey.contact.owes_space,
        "unsaved": journey.phone.unsaved,
        "position": now.position,
        "outside": journey.is_outside,
        "located": journey.located,
        "origin": journey.origin and journey.origin.name,
        "follows_browser": journey.follows_browser,
        "destination": destination and asdict(destination),
        "cloak": cloak and asdict(cloak),
        "cloak_link": cloak and navigation_link(journey.city, cloak.centre),
        "k": journey.k,
        "ks": journey.ks,
        "stay_s": journey.stay_s,
        "fair": journey.fair,
        "fair_blur_m": BLUR_M if journey.offers_fair else None,
        "refusal": journey.refusal,
        "news": journey.news,
        "space": now.trip and _space(journey, now.trip),
        "search": now.trip and _search(journey, now.trip),
        "helping": now.helping,
        "battery_low": now.battery_low,
        "volunteer": now.volunteer,
        "work": asdict(now.work),
    }


def _search(journey: Journey, trip: TripView) -> dict[str, Any] | None:
    city, position, stops = journey.city, journey.position, trip.search[:SHOWN_STOPS]
    if not (stops and position and trip.destination):
        return None
    best = [stop.spaces[0] for stop in stops]
    walks_s = city.travel.walk_s(trip.destination, best).tolist()
    points = [(x, y) for x, y in city.spaces.xy[best].tolist()]
    edges, on_map = tuple(stop.edge for stop in stops), not journey.is_outside
    return {
        "drive": flat(drive_along(city, position, edges) if on_map else ()),
        "drive_s": drive_to(city, position, best[0]).time_s if on_map else None,
        "link": navigation_link(city, points[0]),
        "signs": describe_signs(city, best[0], time.time(), journey.phone.vehicle),
        "curbs": [
            {
                "id": stop.edge,
                "point": point,
                "spaces": flat(city.spaces.xy[list(stop.spaces)]),
                "street": city.curbs.streets[city.spaces.curb[stop.spaces[0]]],
                "chance": stop.chance_vacant,
                "walk_s": walk_s,
            }
            for stop, point, walk_s in zip(stops, points, walks_s, strict=True)
        ],
    }


def _space(journey: Journey, trip: TripView) -> dict[str, Any] | None:
    if trip.space is None or trip.space_position is None:
        return None
    city, position, parked = journey.city, journey.position, journey.stage in IN_SPACE
    driving = journey.stage == "granted" and not trip.search and not journey.is_outside
    drive = drive_to(city, position, trip.space) if driving and position else None
    goal = trip.destination or (journey.destination and journey.destination.point)
    walk_s = float(city.travel.walk_s(goal, [trip.space])[0]) if goal else None
    arrival_unix_s = journey.arrival_unix_s
    leave_by, wanted = journey.leave_by_unix_s, journey.unconfirmed_until_unix_s
    return {
        "id": trip.space,
        "point": trip.space_position,
        "street": trip.street,
        "denied": trip.denied,
        "signs": describe_signs(city, trip.space, arrival_unix_s, journey.phone.vehicle),
        "reminder": reminder(city, leave_by, walk_s or 0.0) if parked and leave_by else None,
        "left_s": journey.left_s,
        "asked_until": wanted and moment_text(city, wanted),
        "link": navigation_link(city, trip.space_position),
        "drive_s": drive and drive.time_s,
        "drive": flat(drive.line if drive else ()),
        "walk_m": walk_s and walk_s * WALK_MPS,
        "walk_s": walk_s,
        "walk": flat(walk_from(city, trip.space, goal) if goal else ()),
        "walk_link": goal and navigation_link(city, goal),
    }
