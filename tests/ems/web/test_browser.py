"""The dashboard and the report in headless Chromium. Any console error or request to elsewhere fails a test."""

import asyncio
import re
import subprocess
import sys

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.ems.report.test_report import replayed
from tests.ems.web.served import FORMULA, MARKUP, ODD_NAMES, served
from tests.support import program, run_ems

pytestmark = pytest.mark.asyncio(loop_scope="module")
PATIENCE_S = 180
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    async with async_playwright() as playwright:
        launched = await playwright.chromium.launch(executable_path=program("chromium"), args=[only_loopback])
        yield launched
        await launched.close()


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Its `requests` are kept, and `allowed` is a pattern of the console errors that the test provokes."""
    page = await browser.new_page(viewport={"width": 1100, "height": 700}, timezone_id="Asia/Tokyo")
    page.set_default_timeout(PATIENCE_S * 1000)
    page.requests, page.allowed, errors = [], "(?!)", []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: page.requests.append(request))
    yield page
    await page.context.close()
    assert [error for error in errors if not re.search(page.allowed, error)] == []
    assert [r.url for r in page.requests if not re.match(r"http://127\.0\.0\.1:\d+/|file:|data:", r.url)] == []


@pytest_asyncio.fixture(loop_scope="module")
async def demo_link():
    command = [sys.executable, "-m", "ems", "demo", "--port", "0", "--speed", "240"]
    demo = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    try:
        async with asyncio.timeout(PATIENCE_S):
            while not (link := re.search(r"http://\S+", line := (await demo.stdout.readline()).decode())):
                assert line, "the demo has stopped"
        yield link[0]
    finally:
        if demo.returncode is None:
            demo.terminate()
        await demo.communicate()


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def row(page, name):
    return page.locator("#assets tr", has=page.get_by_role("rowheader", name=re.compile(f"^{re.escape(name)}")))


async def confirm(page, verb="Confirm"):
    await button(page.get_by_role("dialog"), verb).click()
    await expect(page.get_by_role("dialog")).to_be_hidden()


async def fits_a_phone(page):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.emulate_media(color_scheme="dark")
    await expect(page.locator(".uplot").first).to_have_css("width", re.compile(r"^3[0-4]\dpx"))
    assert await page.evaluate("document.documentElement.scrollWidth") <= 360


async def test_the_demo_trips_recovers_and_takes_a_machine_out_of_service(demo_link, page):
    await page.goto(demo_link)
    verdict, figures, events = page.locator("#verdict"), page.locator("#figures"), page.locator("#events")
    await expect(verdict).to_contain_text("The supply is safe")
    await expect(figures).not_to_have_text(await figures.text_content())
    token = demo_link.partition("#token=")[2]
    assert len(token) >= 32 and token not in page.url + await page.content()

    # The demo's script trips one too, so which machines run cannot be known beforehand.
    await page.locator("#assets .machine button:enabled", has_text="Trip").last.click()
    machine = re.fullmatch(r"Trip (.+)\?", await page.locator("#dialog-title").text_content())[1]
    await confirm(page, "Trip")
    alarm = page.locator("#alarms li", has_text=f"{machine} reports a fault")
    await alarm.get_by_role("button").click()
    await expect(alarm).to_contain_text("acknowledged")
    await expect(events).to_contain_text(f"{machine} reports a fault")
    await expect(page.locator("#why")).to_contain_text(f"of {machine.split()[0]}'s 2 machines")  # a new decision
    await expect(verdict).to_contain_text("The supply is safe")
    await expect(figures).to_contain_text(re.compile(r"(49\.9[5-9]|50\.0[0-5]) Hz"))

    other = "diesel_small 1" if machine != "diesel_small 1" else "diesel_small 2"
    await button(page, f"Manage: {other}").click()
    await page.get_by_label("Take out of service").check()
    await confirm(page)
    await expect(row(page, other)).to_contain_text(re.compile("(Off|Failed).*Out of service"))
    await expect(events).to_contain_text(f"The operator took {other} out of service.")
    assert await page.locator("#timeline canvas").count() == 4
    assert not [r.url for r in page.requests if token in r.url + r.headers.get("referer", "")]


async def test_by_keyboard_with_odd_names_stale_values_and_a_lost_connection(tmp_path, page):
    page.allowed = "ERR_CONNECTION|ERR_EMPTY_RESPONSE|status of 40[01]"
    async with served(tmp_path, ODD_NAMES + "timezone: America/Barbados") as site:
        await site.rig.run(120)
        await page.goto(site.url)
        await expect(page.locator("h1")).to_have_text("</script><i>Odd")
        await expect(page.locator("#clock")).to_contain_text("3 Mar, 08:02")
        for part in ("#flows", "#assets", "#why", "#timeline"):
            await expect(page.locator(part)).to_contain_text(MARKUP)
        assert await page.locator("main b, header i").count() == 0

        await button(page, "Change the target").press("Enter")
        await page.get_by_role("textbox", name="Target").fill("0")
        for typed, told in (("not-the-token", "That is not the token"), (site.token, "greater than 0")):
            await page.get_by_label("Token").fill(typed)
            await page.keyboard.press("Enter")
            await expect(page.get_by_role("alert")).to_contain_text(told)
        await page.get_by_role("textbox", name="Target").fill("99,5")
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("dialog")).to_be_hidden()
        assert site.rig.daemon.fast.instructions.target == 0.995

        await button(page, "Switch to shadow").press("Enter")
        await page.keyboard.press("Escape")
        site.rig.wires.silent = {key for key in site.rig.wires.points if key.asset == FORMULA}
        await site.rig.run(30)
        await expect(row(page, FORMULA)).to_contain_text("stale for 30 s")
        await expect(row(page, FORMULA).locator(".stale")).to_have_css("font-style", "italic")
        await expect(page.locator("#controls")).to_contain_text("In control")
        await expect(button(page, "Switch to shadow")).to_be_focused()  # although the page was drawn anew
        await fits_a_phone(page)
    await expect(page.locator("#verdict")).to_contain_text(re.compile("Connection lost.*from 08:02:30"))


async def test_a_locked_daemon_with_lines_and_heat(tmp_path, page):
    page.allowed = "status of 401"
    text = """
    control: {step: 15 min, horizon: 1 h}
    web: {names: [ems.test]}
    buses: {north: electricity, south: electricity, warmth: heat}
    lines: {tie: {from: south, to: north, limit: 900 kW}}
    assets:
      town: {type: load, bus: south, error: 2 %}
      set: {type: chp, bus: north, max: 500 kW, cost: 0.2 /kWh, heat: {bus: warmth, ratio: 2}}
      cooler: {type: dump, bus: warmth, max: 2 MW}
    """
    async with served(tmp_path, text) as site:
        await site.rig.run(120)
        await page.goto(site.url)
        await expect(page.locator("#verdict")).to_contain_text("Locked")
        await button(page, "Unlock").click()
        await page.get_by_label("Token").fill(site.token)
        await confirm(page, "Unlock")
        await expect(page.locator("#lines")).to_contain_text("north → south")
        await expect(page.locator(".flow", has_text="Heat")).to_contain_text(re.compile(r"set≈ (59|60)\d kW"))
        await button(page, "Lock").click()
        await expect(page.locator("#verdict")).to_contain_text("Locked")
        await page.goto("about:blank")


async def test_a_report_opens_reads_out_zooms_and_compares(tmp_path, page):
    town_kw = [50] * 200 + [230] + [50] * 40
    folder = replayed(tmp_path, "out", f"'{MARKUP}': {{type: generator, max: 200 kW}}", town=town_kw)
    await page.goto((folder / "report.html").as_uri())
    chart = page.locator("#dispatch .chart").first
    await chart.locator(".plot").press("ArrowRight")
    await expect(chart.locator(".tip")).to_have_text(f"Wed 31 Jan, 22:00{MARKUP}50 kWUnserved0 kWLoad50 kW")
    await page.get_by_role("button", name="2024-02-09 06:00").first.click()  # the worst event, with 32 steps before it
    await chart.locator(".plot").press("ArrowRight")
    await expect(chart.locator(".tip")).to_contain_text("7 Feb, 22:00")
    await button(page, "Show all").click()
    box = await chart.locator(".u-over").bounding_box()
    await page.mouse.move(box["x"] + box["width"] * 200.5 / 241, box["y"] + 50)
    await expect(chart.locator(".tip")).to_contain_text("200 kWUnserved30 kWLoad230 kW")
    await page.mouse.down()
    await page.mouse.move(box["x"] + box["width"] - 2, box["y"] + 50, steps=3)
    await page.mouse.up()
    await page.mouse.move(box["x"] + 2, box["y"] + 50)
    await expect(chart.locator(".tip")).to_contain_text("9 Feb, 06:00")
    assert await page.locator("main b").count() == 0
    await fits_a_phone(page)

    assert run_ems("report", folder, replayed(tmp_path, "other"), "--out", tmp_path / "both.html").status == 0
    await page.goto((tmp_path / "both.html").as_uri())
    await expect(page.locator("#dispatch canvas")).to_have_count(4)
