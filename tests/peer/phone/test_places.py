from dataclasses import replace

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_peer.phone.places import find_named, find_place, search_places
from support.maps import imported, osm

_CITY = generate_city(0, 16, 4)
NAMES = ("Café Ekberg", "Kiosk", "Kiosk", "Cafe Engel")
CITY = replace(_CITY, destinations=replace(_CITY.destinations, names=NAMES))
POINTS = [tuple(xy) for xy in CITY.destinations.xy.tolist()]


def test_a_name_needs_no_accents_and_the_nearest_namesake_is_meant():
    assert find_place(CITY, " ekberg CAFE ") == POINTS[0]
    assert [find_place(CITY, "kiosk", near) for near in POINTS[1:3]] == POINTS[1:3]


def test_a_position_is_latitude_first():
    lon, lat = CITY.to_lonlat(POINTS[3])
    assert find_place(CITY, f"geo:{lat}, {lon}") == pytest.approx(POINTS[3])
    with pytest.raises(InputError, match=r"km from the streets .* \(LAT,LON\)"):
        find_place(CITY, f"{lon},{lat}")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("cafe", "fits 2 places"),
        ("Kiosken", "did you mean 'Kiosk'"),
        ("nan,1", "latitude"),
        ("", "no"),
    ],
)
def test_a_doubtful_place_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        find_place(CITY, text)


@pytest.fixture(scope="module")
def town():
    houses = ["Mäkelänkatu 1", "Mäkelänkatu 10", "Mäkelänkatu 12-14", "West 5th Street 10"]
    houses += ["West 10th Street 5"]
    nodes = [((9, 9), {"shop": "books", "name": "Mäkelänkatu Books"})]
    for x, house in enumerate(houses):
        street, _, number = house.rpartition(" ")
        nodes.append(((10 * x, 20), {"addr:street": street, "addr:housenumber": number}))
    nodes.append(((50, 50), {"place": "square", "name": "Senaatintori"}))
    street = {"highway": "residential", "name": "Mäkelänkatu"}
    return imported(osm([([(0, 0), (100, 0)], street)], nodes), name="Helsinki").city


@pytest.mark.parametrize(
    "text, name",
    [
        ("makelankatu", "Mäkelänkatu"),
        ("Makelankatu 1", "Mäkelänkatu 1"),
        ("10 Mäkelänkatu", "Mäkelänkatu 10"),
        ("10, Mäkelänkatu, Espoo", "Mäkelänkatu 10"),
        ("Mäkelänkatu 10, 00510 Helsinki, Finland", "Mäkelänkatu 10"),
        ("makelankatu 10 helsinki", "Mäkelänkatu 10"),
        ("Makelnakatu 14", "Mäkelänkatu 12-14"),
        ("Mäkelänkatu 10 B 4, Helsinki", "Mäkelänkatu 10"),
        ("senatintori", "Senaatintori"),
        ("5 W 10th St", "West 10th Street 5"),
        ("books", "Mäkelänkatu Books"),
    ],
)
def test_addresses_squares_and_streets_are_found_as_people_type_them(town, text, name):
    assert find_named(town, text).name == search_places(town, text)[0].name == name


@pytest.mark.parametrize("text", ["Mäkelänkatu 2", "Mäkelänkatu, 2", "10, Nowhere Road"])
def test_another_house_is_never_taken_for_a_missing_one(town, text):
    with pytest.raises(InputError, match="no place called"):
        find_named(town, text)
