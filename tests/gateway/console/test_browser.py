"""The console in Chromium, against a real gateway and simulator."""

import re
import signal
from urllib.parse import urljoin

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.gateway.console.conftest import PASSWORD
from tests.support.programs import free_port, require
from tests.support.sites import DRY_CANAL, make_site, quick, register, site_text
from turnout.config.loader import SITES

NAME = "北田 <img src=x> #1/a.b"
SIZES = {"phone": {"width": 390, "height": 844}, "desktop": {"width": 1280, "height": 900}}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

expect.set_options(timeout=30_000)


@pytest.fixture(params=SIZES)
def page(request):
    program = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        page = browser.new_page(viewport=SIZES[request.param], locale="en")
        page.errors = []
        page.on("console", lambda m: page.errors.append(m.text) if m.type == "error" else None)
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
        browser.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def sign_in(page, name):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")


def is_sound(page):
    found = Axe().run(page).response["violations"]
    serious = [
        (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
    ]
    assert serious == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), (
        "it scrolls sideways"
    )
    assert page.errors == []


@pytest.mark.long
def test_an_operators_visit_and_a_viewers(bench, console, page):
    plot = make_site().plots["north"].model_dump(exclude_unset=True)
    faulty_gauge = {
        "control.alarm_clear_s": 600,  # on a busy machine the gauge may seem silent for a moment
        "devices.gauge": {"link": "field", "unit_id": 3, "poll_s": 0.1, "stale_s": 2},
        "devices.gauge.points.rain": register(0, "mm/h"),
        "weather.rain": "gauge.rain",
        "simulation.faults": [{"kind": "dead", "target": "points.gauge.rain"}],
    }
    page.goto(str(console(DRY_CANAL, faulty_gauge, {"plots": {NAME: plot}}).base_url))
    page.get_by_label("Name").wait_for()
    is_sound(page)
    sign_in(page, "mei")

    fill = page.locator(".running")
    expect(fill).to_contain_text(f"{NAME} · well · running")
    expect(fill).to_contain_text("Filling starts below 10 mm. It needs")
    expect(fill).not_to_have_text(fill.text_content())  # its volume grows
    alarm = page.locator(".alarm", has_text="gauge.rain is invalid")
    expect(alarm).to_be_visible()
    is_sound(page)
    assert bench.field()["outputs"]["pumps.well"]
    press(page, f"Stop {NAME}")
    bench.wait_for_output("pumps.well", on=False)
    expect(page.get_by_role("heading", name="Nothing is running")).to_be_visible()
    expect(page.locator(".dry")).to_contain_text(
        f"{NAME} · needs waterPlot {NAME} was stopped by mei"
    )
    press(alarm, "Acknowledge")
    expect(alarm).to_contain_text("acknowledged by mei")

    page.locator("a.plot").click()
    expect(page.locator(".chart canvas")).to_be_visible()
    expect(page.get_by_text(re.compile(r"Last decision \d\d-\d\d \d\d:\d\d"))).to_be_visible()
    page.get_by_label("Source").select_option("canal")
    press(page, "Irrigate")
    expect(page.get_by_role("status")).to_contain_text("Refused Canal main can spare 0 m3/s")
    press(page, "Close")
    press(page, "Manual")
    expect(page.get_by_role("button", name="Manual")).to_have_attribute("aria-pressed", "true")
    is_sound(page)
    for tab, shown in [("Alarms", "stopped by mei"), ("Water", "≈"), ("Devices", "▲ invalid")]:
        page.get_by_role("link", name=tab).first.click()
        expect(page.locator("td", has_text=shown).first).to_be_visible()
        is_sound(page)

    # The answer to the sign-out is held back, so that a poll is refused first.
    held = []
    page.route("**/session?*", lambda route: held.append((route, route.fetch())), times=1)
    press(page, "Sign out")
    expect(page.get_by_label("Password")).to_be_visible()
    assert "session has ended" not in page.locator("main").text_content()
    while not held:
        page.wait_for_timeout(10)  # unlike a sleep, this lets the handler run
    with page.expect_request_finished(lambda request: request.method == "DELETE"):
        held[0][0].fulfill(response=held[0][1])
    sign_in(page, "guest")
    page.get_by_role("link", name="Overview").click()
    page.errors[:] = [error for error in page.errors if "status of 401" not in error]
    page.locator("a.plot").click()
    press(page, "Irrigate")
    expect(page.get_by_role("status")).to_contain_text("Only an operator may do that")
    assert not any(bench.field()["outputs"].values())

    press(page, "繁體中文")
    waits = re.compile(r"田區必須等待。水量不足：[\d.]+ mm。低於 10 mm 時開始灌溉。")  # noqa: RUF001
    expect(page.locator("main")).to_contain_text(waits)
    is_sound(page)
    bench.gateway.stop(signal.SIGKILL)
    expect(page.get_by_role("alert")).to_contain_text("連線中斷")
    expect(page.locator("main")).to_have_class("frozen")


def test_sixty_two_plots_are_drawn_from_head_to_tail(bench, page):
    port = free_port()
    text = (SITES / "changhua.toml").read_text().replace("15030", str(free_port()))
    bench.site.write_text(f"{text}\n[console]\nport = {port}\n")
    bench.simulate()
    bench.run()
    page.goto(f"http://localhost:{port}")
    names = page.locator("a.plot b")
    expect(names).to_have_count(62)
    assert (names.first.text_content(), names.last.text_content()) == ("paddy-1a", "upland-5f")
    expect(page.locator(".machine.gate.on").first).to_be_visible()
    is_sound(page)


@pytest.mark.parametrize("page", ["phone"], indirect=True)
def test_what_is_unknown_is_shown_as_unknown(bench, console, page):
    page.goto(
        str(console({"devices.relays.stale_s": 1, "simulation.plots.north.level_mm": 25}).base_url)
    )
    sign_in(page, "mei")
    page.get_by_role("link", name="Water").click()
    other_tab = {"name": "mei", "password": PASSWORD}
    assert page.request.post(urljoin(page.url, "api/v1/session"), data=other_tab).ok
    press(page, "■ Stop all")
    expect(page.get_by_role("status")).to_contain_text("Every output is told to stop")
    press(page, "Close")
    page.get_by_label("First day").fill("2027-03-01")
    with page.expect_download() as download:
        page.get_by_role("link", name="By plot").click()
    assert download.value.url.endswith("volumes.csv?from=2027-03-01")

    bench.simulator.stop()
    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_text("Outputs that cannot be read: 2")).to_be_visible()
    expect(page.get_by_role("heading", name="No job is running")).to_be_visible()

    bench.gateway.stop(signal.SIGKILL)
    page.get_by_role("link", name="Water").click()
    expect(page.get_by_role("cell", name="Not loaded")).to_have_count(2)
    said = []
    page.on("dialog", lambda dialog: (said.append(dialog.message), dialog.accept()))
    with page.expect_event("dialog"):
        press(page, "Sign out")
    assert said == ["The gateway cannot be reached, so you are still signed in."]

    logger = dict.fromkeys(("plots", "gates", "pumps", "canals", "weather", "simulation"))
    port = int(re.search(r":(\d+)", page.url)[1])
    bench.site.write_text(site_text(quick(free_port()), logger, {"console.port": port}))
    bench.run()
    expect(page.get_by_text("Your session has ended")).to_be_visible()
    sign_in(page, "mei")
    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_role("cell", name="sensors.level")).to_be_visible()
