"""The officer's map, opened from disk in a real browser."""

from click.testing import CliRunner

from dfps_cli.commands.city import command
from support.browser import DESK, MARKUP, browser, expect, open_page  # noqa: F401
from support.maps import lonlat

HOSTILE = f"</script><!--{MARKUP}"


def test_a_click_shows_a_curbs_rules_id_and_line_and_names_stay_text(browser, tmp_path):  # noqa: F811
    rows = [
        ((-60, 0), "K-1", HOSTILE, "", "Mo-Fr 07:00-09:00"),
        ((0, 0), "K-2", "Ring", "", "Sa 10:00-12:00"),
        ((60, 0), HOSTILE, "Markt", "loading", ""),
    ]
    lines = [",".join(map(str, [*lonlat(point)[0], 2, *cells])) for point, *cells in rows]
    source, page_path = tmp_path / "bays.csv", tmp_path / "map.html"
    source.write_text("\n".join(["lon,lat,capacity,id,street,type,no parking hours", *lines]))
    city = str(tmp_path / "town.dfps")
    for arguments in (
        ["import", str(source), "-o", city, "--name", HOSTILE, "--credit", HOSTILE],
        ["show", city, "--html", str(page_path)],
    ):
        assert CliRunner().invoke(command, arguments).exit_code == 0

    with open_page(browser, page_path.as_uri(), **DESK) as page:
        panel, surface = page.locator("#curb"), page.locator(".map-surface")
        expect(page.locator("#legend")).to_contain_text("2 never for an ordinary car")
        surface.click()  # in the middle
        for text in ("Ring", "Curb K-2, 2 spaces", "no parking Sa 10:00-12:00", "bays.csv: line 3"):
            expect(panel).to_contain_text(text)
        surface.click(position={"x": 5, "y": 5})
        expect(panel).to_contain_text("Click a space")
        for query, shown in (("k-1/2", HOSTILE), ("line 4", f"{HOSTILE}/1"), ("?", "No space")):
            page.get_by_role("searchbox").fill(query)
            page.keyboard.press("Enter")
            expect(panel).to_contain_text(shown)
            assert page.locator("u, img").count() == 0
        expect(page.locator("h1")).to_have_text(HOSTILE)
