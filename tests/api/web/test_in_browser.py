"""The pages in Chromium, against real servers."""

import base64
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from eot_services.settings import Settings
from eot_services.store import Store
from support.browser import NARROW, broken_images, chromium, overflows, tab
from support.needs import public_data
from support.series import day, days, with_default
from support.servers import Api, Valkey, work_off

expect.set_options(timeout=30_000)

SCRIPT = "<script>alert(1)</script>"
KEY = "a-secret-for-ann"


def table(name, shift=0.0, seed=0, header=f"{SCRIPT},size"):
    rows = np.random.default_rng(seed).standard_normal((80, 2)) + np.array([shift, 0])
    text = "\n".join([header, *(f"{a:.4f},{b:.4f}" for a, b in rows)])
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, service):
    with tab(browser, service.url, viewport=NARROW) as page:
        page.goto("/")
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drop(page, *files):
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, text] of files) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [[file["name"], file["buffer"].decode()] for file in files],
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": transfer})


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the Tab key never reached {target}")


def verdict(page):
    text = page.inner_text(".report h1")
    assert broken_images(page) == []
    assert not overflows(page)
    return text


def test_two_dropped_files_become_a_report(page):
    assert not overflows(page)
    drop(page, table("<b>old.csv"), table("new.csv", shift=2, seed=1))
    press(page, "Compare")
    assert verdict(page) == "The samples differ"
    assert page.locator(".columns tbody th").first.inner_text() == SCRIPT
    assert page.locator("script").count() == 0

    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    assert "The samples differ: &lt;b&gt;old against new" in download.value.path().read_text()

    page.get_by_role("link", name="Tests", exact=True).click()
    expect(page.get_by_role("row", name="<b>old against new")).to_contain_text("changed")
    assert not overflows(page)


def test_a_refusal_keeps_the_files_and_offers_the_remedy(page):
    page.locator("[type=file]").first.set_input_files(
        [table("a.csv", header="x,y"), table("b.csv", seed=1, header="x,z")]
    )
    page.get_by_text("Reading options").click()
    page.get_by_role("textbox", name="encoding").fill("nonsense")
    press(page, "Compare")
    expect(page.get_by_role("alert")).to_contain_text("'encoding'")
    expect(page.get_by_role("alert")).to_be_focused()

    page.get_by_role("textbox", name="encoding").fill("")
    press(page, "Compare")
    page.wait_for_url("**/ui/compare?*")
    assert re.search("'[yz]'", page.get_by_role("alert").inner_text())
    assert page.locator(".ticks .caution").all_inner_texts() == ["not in b", "not in a"]
    assert not overflows(page)
    page.get_by_role("checkbox", name="x numeric").check()
    page.get_by_label("Seed").fill("5")
    press(page, "Run the test")
    assert verdict(page) == "No difference detected"

    page.get_by_text("Test again").click()
    expect(page.get_by_role("checkbox", name="x numeric")).to_be_checked()
    expect(page.get_by_label("Seed")).to_have_value("5")


def test_it_works_without_javascript(browser, service):
    with tab(browser, service.url, java_script_enabled=False) as page:
        page.goto("/")
        for place, file in enumerate([table("a.csv"), table("a.csv", shift=2, seed=1)]):
            page.locator("[type=file]").nth(place).set_input_files(file)
        press(page, "Compare")
        assert page.inner_text(".report .subject") == "a (1) against a (2)"


def test_a_key_one_file_and_the_keyboard_alone(browser, tmp_path):
    rows = [f"{'ab'[k % 2]},{k % 2 * 9 + k * 37 % 11 / 7:.3f}" for k in range(40)]
    file = table("one.csv") | {"buffer": "\n".join([f"{SCRIPT},value", *rows]).encode()}
    with (
        Valkey(tmp_path / "store") as valkey,
        Api(tmp_path / "api", redis_url=valkey.url, api_keys=f"ann:{KEY}") as api,
        tab(browser, api.url) as page,
    ):
        page.goto("/")
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type(f"{KEY}\n")
        page.wait_for_selector("#upload")
        page.wait_for_load_state()
        with page.expect_file_chooser() as chooser:
            tab_to(page, page.locator("[type=file]").first)
            page.keyboard.press("Space")
        chooser.value.set_files(file)
        tab_to(page, page.get_by_role("button", name="Compare", exact=True))
        page.keyboard.press("Enter")

        expect(page.locator("[name=group_by]")).to_be_focused()
        page.keyboard.press("ArrowDown")
        tab_to(page, page.get_by_role("button", name="Run the test"))
        page.keyboard.press("Enter")

        expect(page.get_by_role("status")).to_have_text("Waiting for a worker")
        store = Store(Settings(redis_url=valkey.url))
        work_off(store)
        store.close()
        assert verdict(page) == "The samples differ"
        assert page.inner_text(".subject") == f"one by {SCRIPT}"
        assert page.evaluate("document.cookie") == ""

        tab_to(page, page.get_by_role("button", name="Sign out"))
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Sign in")


def test_a_monitor_shows_its_alarm_and_history(page, service):
    reference = np.random.default_rng(0).standard_normal(100)
    request = {
        "name": f"monitor {SCRIPT}",
        "reference": {"rows": reference.tolist()},
        "options": {"seed": 1, "replicates": 99},
    }
    monitor = service.http.post("/v1/monitors", json=request).json()["id"]
    page.goto(f"/ui/monitors/{monitor}")
    assert page.inner_text("h1") == "No result yet"
    for k, shift in enumerate([0, 3, 3], 1):
        rows = (reference + shift).tolist()
        window = {"rows": rows, "label": f"{SCRIPT}{k}", "time": f"2024-05-0{k}T00:00:00Z"}
        service.http.post(f"/v1/monitors/{monitor}/windows?wait=60", json=window).raise_for_status()

    page.get_by_role("link", name="Monitors", exact=True).click()
    page.get_by_role("link", name=f"monitor {SCRIPT}").click()
    expect(page.locator("h1")).to_have_text("Alarm: 2 windows in a row have changed")
    assert page.locator("tbody .tag").all_inner_texts() == ["alarm", "changed", "none detected"]
    assert broken_images(page) == []
    assert not overflows(page)
    chart = base64.b64decode(page.get_attribute(".history img", "src").partition(",")[2])
    assert b"2024-May" in chart  # matplotlib keeps each label in a comment.


def test_the_api_reference_runs_a_request_with_no_other_host(page):
    page.goto("/docs")
    operation = page.locator(".opblock", has_text="/healthz")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text('"ok"')
    assert not overflows(page)


def test_red_against_white_wine(page):
    files = [public_data(f"winequality-{colour}.csv") for colour in ("red", "white")]
    page.locator("[type=file]").first.set_input_files(files)
    press(page, "Compare")
    assert verdict(page) == "The samples differ"
    assert page.locator(".columns tbody th").first.inner_text() == "total sulfur dioxide"
    assert "1,599 rows, 12 columns" in page.inner_text("#source")


def test_a_monitor_is_made_fed_and_told_of_a_new_normal(page):
    def upload(name, rows):
        text = rows.rename(columns={"price": SCRIPT}).to_csv(index=False)
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        page.set_input_files("input[type=file]", file)

    page.goto("/ui/monitors")
    upload("orders.csv", days(26, rows=60))
    press(page, "Set up the monitor")
    page.uncheck("[name=feed]")
    page.fill("[name=alpha]", "0.02")
    press(page, "Create the monitor")
    expect(page.get_by_role("alert")).to_contain_text("makes 26 windows")
    expect(page.locator("[name=alpha]")).to_have_value("0.02")
    page.fill("[name=alpha]", "")
    page.fill("[name=consecutive]", "1")
    press(page, "Create the monitor")
    expect(page.locator("h1")).to_have_text("No result yet")
    upload("today.csv", with_default(days(1, first=100, rows=60)))
    press(page, "Check the window")
    expect(page.locator("h1")).to_contain_text("Alarm")
    expect(page.locator("tbody")).to_contain_text(f"'{SCRIPT}' is exactly 49.99")
    expect(page.locator("figcaption").nth(2)).to_have_text(f"mean '{SCRIPT}'")
    assert not overflows(page) and not broken_images(page)
    press(page, "Accept as the new normal")
    expect(page.locator("h1")).to_have_text("No alarm")


def test_a_feed_opens_with_its_incidents_which_are_accepted_one_at_a_time(page, service):
    def as_csv(rows):
        return rows.rename(columns={"price": SCRIPT}).assign(note=SCRIPT).to_csv(index=False)

    def post(rows):
        dataset = service.http.post("/v1/datasets", content=as_csv(rows)).json()["id"]
        window = {"dataset": dataset, "label": rows.day[0]}
        service.http.post(f"/v1/monitors/{monitor}/windows?wait=60", json=window).raise_for_status()

    page.goto("/ui/monitors")
    file = {"name": "feed.csv", "mimeType": "text/csv", "buffer": as_csv(days(40)).encode()}
    page.set_input_files("input[type=file]", file)
    press(page, "Set up the monitor")
    expect(page.locator("[name=feed]")).to_be_checked()
    page.fill("[name=consecutive]", "1")
    page.fill("[name=time_zone]", "Asia/Tokyo")
    press(page, "Create the monitor")
    expect(page.locator("h1")).to_have_text("No result yet")
    expect(page.locator("figcaption")).to_have_text(["rows"])
    monitor = page.url.rpartition("/")[2]

    post(with_default(day(41)))  # The day before it never comes.
    post(with_default(day(42, rows=60)))
    page.reload()
    expect(page.locator("h1")).to_have_text("Alarm: 2 open incidents")
    volume, default = page.locator(".incident").all()
    expect(volume.locator("h2")).to_contain_text("60 rows")
    expect(volume.locator("figcaption")).to_have_text("rows")
    expect(default).to_contain_text("2024-02-11 to 2024-02-12, 2 windows")
    expect(default.locator("figcaption")).to_contain_text(SCRIPT)
    assert "mean" not in default.inner_text()
    expect(page.locator("section", has_text="Past incidents")).to_contain_text("2024-02-10")
    assert not overflows(page) and not broken_images(page)

    default.get_by_role("link", name="Rows and pictures").click()
    finding = page.locator(".findings > li", has_text="49.99")
    expect(finding.locator(".history")).to_be_visible()
    expect(finding.locator(".histogram")).to_be_visible()
    assert finding.locator(".at-fault").all_inner_texts() == ["49.99"] * 5
    numbers = finding.locator("tbody th").all_inner_texts()
    assert {int(number) % 4 for number in numbers} == {1}
    expect(finding.locator("tbody tr").first).to_contain_text(SCRIPT)
    assert not overflows(page) and not broken_images(page)

    page.go_back()
    default.get_by_role("button").click()
    expect(page.locator("h1")).to_have_text("Alarm: 1 open incident")
    expect(page.locator(".incident h2")).to_contain_text("60 rows")
    page.goto(f"/ui/monitors/{monitor}/incidents")
    assert page.locator("tbody .tag").all_inner_texts() == ["open", "accepted", "ended"]
    page.goto(f"/ui/monitors/{monitor}")
    page.set_input_files("input[type=file]", file | {"buffer": b"day,km\n"})
    press(page, "Check the window")
    expect(page.locator(".incident").first).to_contain_text(re.compile("no rows|0 rows|empty"))
    for crowded in ("/", "/ui/tests"):
        page.goto(crowded)
        assert "see its monitor" not in page.inner_text("main")
