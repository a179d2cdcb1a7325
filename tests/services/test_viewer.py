"""The viewer in Chromium, worked with the mouse. Set SCREENSHOTS to a folder to keep pictures."""

import os
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
import requests
import shapely
from playwright.sync_api import expect, sync_playwright

from support import serving, skip_unless_in_ci

pytestmark = pytest.mark.slow

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CORNERS = [(175.36, -41.795), (175.38, -41.795), (175.38, -41.78), (175.36, -41.78)]
LINE = [(175.35, -41.783), (175.388, -41.798), (175.42, -41.786)]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        skip_unless_in_ci("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextmanager
def visiting(browser, url, view=""):
    """Open the viewer. It must run without a fault, and ask nothing of any other server."""
    with browser.new_context(viewport={"width": 1500, "height": 900}) as context:
        page, faults = context.new_page(), []

        def check_reply(reply):
            if reply.status >= 500:
                faults.append(reply.url)

        def check_request(request):
            if not request.url.startswith((url, "blob:", "data:")):
                faults.append(request.url)

        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("response", check_reply)
        page.on("request", check_request)
        page.goto(f"{url}/#{view}")
        yield page
        assert faults == []


def wait_until_idle(page, picture=None):
    page.locator("#datasets button").first.wait_for()
    for _ in range(2):  # an answer may lead to further questions
        page.wait_for_timeout(100)
        expect(page.locator("[aria-busy=true]")).to_have_count(0, timeout=60_000)
    assert page.locator(".problem").all_inner_texts() == []
    if picture and (folder := os.environ.get("SCREENSHOTS")):
        page.mouse.move(0, 0)
        page.screenshot(path=Path(folder, f"{picture}.png"))


def click_at(page, lon, lat):
    frame, layout = (
        page.locator("#map .nsewdrag").bounding_box(),
        page.evaluate("document.getElementById('map').layout"),
    )
    x = np.interp(lon, layout["xaxis"]["range"], [frame["x"], frame["x"] + frame["width"]])
    page.mouse.click(
        x, np.interp(lat, layout["yaxis"]["range"], [frame["y"] + frame["height"], frame["y"]])
    )


def draw(page, shape, points):
    page.click(f"#draw-{shape}")
    for point in (*points, points[-1]):
        click_at(page, *point)
    page.wait_for_timeout(400)


def view_of(page):
    return {key: each for key, [each] in parse_qs(urlsplit(page.url).fragment).items()}


def plotted_values(page, pane):
    """Return the values in the last raster of a plot."""
    last = f"document.getElementById('{pane}').data.findLast(each => each.customdata).customdata"
    return np.array(page.evaluate(last), float)


def test_from_the_map_to_a_section_an_area_and_its_inventory(demo, server, browser):
    with visiting(browser, server) as page:
        wait_until_idle(page, "map")
        section = demo.open("p1")
        click_at(page, section["lon"].values[8], section["lat"].values[8])
        wait_until_idle(page, "section")
        assert view_of(page)["dataset"] == "demo/p1"
        assert np.nanmax(plotted_values(page, "plot")) == pytest.approx(
            section["resistivity"].max().item()
        )

        draw(page, "area", CORNERS)
        wait_until_idle(page)
        view = view_of(page)
        drawn = np.array([each.split() for each in view["area"].split(",")], float)
        np.testing.assert_allclose(drawn, CORNERS, atol=3e-4)
        query = {"polygon": shapely.Polygon(drawn).wkt}
        expected = requests.get(f"{server}/api/{view['dataset']}/inventory", query).json()
        figure = page.locator("#result .figure").inner_text()
        assert view["dataset"] == "demo/saturation"
        assert figure == f"{expected['net_methane_m3']['q50'] / 1e10:.3g}×10¹⁰ m³"
        assert "Verdict: the total differs from that of barren ground" in page.inner_text("#result")
        assert "80\xa0% of the draws" in page.inner_text("#result")
        assert f"Coverage: {int(1000 * expected['coverage']) / 10:g}" in page.inner_text("#result")

        draw(page, "line", LINE)
        page.locator("#depth").fill("7")
        wait_until_idle(page, "viewer")
        assert page.inner_text("#depth-text") == "150 m below seafloor"
        level = demo.open("saturation")["saturation"].sel(depth=150)
        assert np.nanmax(plotted_values(page, "map")) == pytest.approx(level.max().item())

        page.reload()
        wait_until_idle(page)
        assert page.locator("#result .figure").inner_text() == figure


def test_downloads_and_the_lines_of_code_give_what_is_on_screen(demo, server, browser):
    with visiting(browser, server, "dataset=demo/hole-saturation") as page:
        wait_until_idle(page, "tracks")
        assert page.evaluate("document.getElementById('plot').data.some(each => each.fill)")
        with page.expect_download() as saving:
            page.locator("#save-tracks").get_by_text("CSV").click()
        expected = demo.open("hole-saturation")["saturation"].values
        assert saving.value.suggested_filename == "demo-hole-saturation-profile.csv"
        np.testing.assert_allclose(pd.read_csv(saving.value.path())["saturation"], expected)
        call, code = (page.text_content(each) for each in ("#curl", "#intake"))
        assert "uniform" in page.inner_text("#about")
    found = requests.get(shlex.split(call.splitlines()[0])[1]).json()["data_vars"]["saturation"][
        "data"
    ]
    np.testing.assert_allclose(found, expected)
    exec(code, names := {})
    np.testing.assert_allclose(names["data"], expected)


def test_filters_and_panning_are_kept_in_the_address_and_the_history(server, browser):
    with visiting(browser, server) as page:
        wait_until_idle(page)
        page.select_option("#kind", "volume")
        expect(page.locator("#datasets button")).to_have_count(2)
        page.locator("#datasets button").first.click()
        wait_until_idle(page)
        before = view_of(page)["box"]
        page.mouse.move(700, 250)
        page.mouse.down()
        page.mouse.move(800, 250, steps=4)
        page.mouse.up()
        wait_until_idle(page)
        assert float(view_of(page)["box"].split(",")[0]) < float(before.split(",")[0])
        assert "point" not in view_of(page)
        page.go_back()
        wait_until_idle(page)
        assert view_of(page) == {"kind": "volume"}


def test_a_line_across_180_degrees_is_mapped_in_one_piece(public, browser):
    with (
        serving("serve", "--store", public.location, "--quiet") as url,
        visiting(browser, url, "dataset=mare2dem/demo-section") as page,
    ):
        wait_until_idle(page, "dateline")
        west, east = page.evaluate("document.getElementById('map').layout.xaxis.range")
        assert 0 < east - west < 5


def test_every_kind_is_shown_behind_a_token_and_titles_stay_text(kinds, browser):
    with (
        serving("serve", "--store", kinds.location, "--quiet", "--token", "s3cret") as url,
        visiting(browser, url) as page,
    ):
        for token, reason in (("wrong", "needs a token"), ("s3cret", "was refused")):
            expect(page.locator("#token-reason")).to_contain_text(reason)
            page.fill("#token", token)
            page.keyboard.press("Enter")
        one_of_each = {each.kind: each.name for each in kinds.store.entries()}
        for name in (*one_of_each.values(), "c/text"):
            page.locator(f"#datasets button[value='{name}']").click()
            wait_until_idle(page, name.replace("/", "-"))
            assert page.inner_text("#plot-title") == name
        assert page.inner_text("#heading h2") == kinds.title
        assert page.evaluate("window.ran") is None
        assert "s3cret" not in page.url + page.content()
