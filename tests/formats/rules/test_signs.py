import pytest

from dfps_common.city.rule_text import format_rule
from dfps_formats.rules.signs import read_sign

DISABLED, CLOSED = "parking for disabled else no parking", "no parking"


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        *((text, "open") for text in ("Standard", "Pay & Display", "Non-resident", "Maksullinen")),
        *(
            (text, "open")
            for text in ("No restrictions", "Private Car", "No trucks", "Twin Bay Single")
        ),
        *((text, DISABLED) for text in ("Invapaikka", "Behindertenparkplatz", "PMR", "Blue Badge")),
        *(
            (text, DISABLED)
            for text in ("Disabled permit holders only", "Gehandicaptenparkeerplaats")
        ),
        *((text, CLOSED) for text in ("Loading Zone", "Kuormauspaikka", "Bus stop", "Livraison")),
        *(
            (text, CLOSED)
            for text in ("No Parking Any Time", "Parking not permitted", "Truck permit")
        ),
        ("Asukaspysäköinti", "parking for permit resident else no parking"),
        ("Permit holders only, zone B2", "parking for permit B2 else no parking"),
        ("Resident permit C", "parking for permit C else no parking"),
        ("EV charging 4 hrs", "max 4 h; parking for ev else no parking"),
        (
            "Residents only Mon-Fri 8-10am",
            "parking for permit resident else no parking Mo-Fr 08:00-10:00",
        ),
        ("Tow-away 7A-9A Mon-Fri", "no parking Mo-Fr 07:00-09:00"),
        ("4PM-6PM M-F No Stopping", "no parking Mo-Fr 16:00-18:00"),
        (
            "No parking Mon 8-10AM; Thu 1-3PM",
            "no parking Mo 08:00-10:00 else no parking Th 13:00-15:00",
        ),
        ("TANP 7A-9A, 2 HR 9A-4P Mon-Sat", "no parking 07:00-09:00; max 2 h Mo-Sa 09:00-16:00"),
        ("1P MTR M-F 7:30-18:30", "max 1 h Mo-Fr 07:30-18:30; pay Mo-Fr 07:30-18:30"),
        ("2 HR 8AM-6PM except Area A permits", "parking for permit A else max 2 h 08:00-18:00"),
        ("2 hour parking 8am to 6pm except Sunday", "max 2 h Mo-Sa 08:00-18:00"),
        (
            "No parking 8AM-5PM except permit 12",
            "parking for permit 12 else no parking 08:00-17:00",
        ),
        ("Street cleaning 2nd & 4th Wed 12-2PM", "no parking days 8-14,22-28 We 12:00-14:00"),
        ("No parking; 2h 8:00-18:00", "no parking; max 2 h 08:00-18:00"),
        (
            "8AM-10AM Mon no parking; 10AM-6PM 1 hr",
            "max 1 h 10:00-18:00; no parking Mo 08:00-10:00",
        ),
        ("No parking 8AM-10AM, loading", "no parking 08:00-10:00; no parking"),
    ],
)
def test_signs(text, meaning):
    reading = read_sign(text)
    assert format_rule(reading.rule) == meaning
    assert not reading.unknown or meaning == CLOSED


def test_a_ban_whose_hours_cannot_be_read_may_hold_at_any_hour():
    reading = read_sign("No parking 8-10 on market days")
    assert format_rule(reading.rule) == "maybe no parking" and "market" in reading.unknown
