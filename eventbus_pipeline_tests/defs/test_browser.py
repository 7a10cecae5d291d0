"""The real UI and daemon, in headless Chromium."""

import json
import os
import re

import pytest
from playwright.sync_api import expect

from eventbus_pipeline.contract.times import days_between, today
from eventbus_pipeline_tests.support.browser import chromium
from eventbus_pipeline_tests.support.dagster_ui import running_ui, wait_for
from eventbus_pipeline_tests.support.damage import DAY, THE_CONTRACTS_FIVE
from eventbus_pipeline_tests.support.harness import SAMPLE, zipped
from eventbus_pipeline_tests.support.inputs import DAY as A_DAY
from eventbus_pipeline_tests.support.inputs import T0, chat

pytestmark = pytest.mark.browser

RANGE = "[2025-03-03...2025-03-16]"


@pytest.fixture
def page():
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        elsewhere = []
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1:)"),
            lambda route: (elsewhere.append(route.request.url), route.abort()),
        )
        yield page
        assert elsewhere == []


def expect_checks(page, ui, asset, succeeded, failed, detail):
    page.goto(f"{ui.url}/assets/{asset}?view=checks&checkDetail={detail}")
    expect(page.get_by_text("Succeeded", exact=True)).to_have_count(succeeded)
    expect(page.get_by_text("Failed", exact=True)).to_have_count(failed + bool(failed))  # the open one says it twice


def launch(page, ui, job, config=None):
    page.goto(f"{ui.url}/locations/eventbus_pipeline/jobs/{job}/playground")
    editor = page.locator(".CodeMirror").first
    expect(editor).to_be_visible()
    if config:
        editor.click()
        page.keyboard.press("Control+A")
        page.keyboard.insert_text(json.dumps(config))
    expect(page.get_by_role("button", name="Launch Run")).to_be_enabled()
    page.wait_for_timeout(3000)  # the editor hands its text on after a pause
    page.get_by_role("button", name="Launch Run").click()
    wait_for(lambda: ui.runs(job) == ["SUCCESS"])


def look(page, name):
    """Set SCREENSHOTS to a folder to see what the test saw."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def test_a_backfill_goes_green_and_a_damaged_day_goes_red(bus, other, page, tmp_path):
    other.run(SAMPLE)
    bus.drop(zipped({"conversations.json": SAMPLE.read_bytes()}), "export.zip")
    with running_ui(bus, tmp_path / "ui.log", EVENTBUS_INBOX_SETTLE_SECONDS="9999") as ui:  # the sensor leaves it to us
        page.goto(f"{ui.url}/asset-groups")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("button", name="Show all partitions").click()
        days = page.get_by_role("dialog").locator("input[type=text]").first
        days.fill(RANGE)
        days.press("Enter")
        page.get_by_role("button", name="Launch backfill").click()
        wait_for(lambda: ui.backfills() not in ([], ["REQUESTED"]))
        assert (ui.backfills(), bus.files()) == (["COMPLETED_SUCCESS"], other.files())
        assert len(ui.runs("__ASSET_JOB")) <= 2
        assert bus.sql("SELECT count(*) FROM events") == [(46,)]

        page.goto(f"{ui.url}/assets/daily_events?view=partitions&partition={DAY}&default_range={RANGE}")
        expect(page.get_by_text("Materialized (14)")).to_be_visible()
        expect(page.get_by_text(bus.sql(f"SELECT sha256 FROM days WHERE day = '{DAY}'")[0][0])).to_be_visible()
        expect_checks(page, ui, "daily_manifests", succeeded=2, failed=0, detail="manifest_is_present")
        expect_checks(page, ui, "daily_events", succeeded=6, failed=0, detail="event_ids_are_unique")

        wait_for(lambda: ui.first_partition() == "2025-03-03")  # the days before the first event need no work
        page.goto(f"{ui.url}/assets/daily_events?view=partitions")
        expect(page.get_by_text(f"Missing ({len(days_between('2025-03-17', today()))})")).to_be_visible()
        look(page, "young-bus")

        THE_CONTRACTS_FIVE["line doubled"].do(bus)  # the daemon's sensor sees that the day was touched
        wait_for(lambda: "FAILURE" in ui.runs("build_bus") and ui.is_idle())
        expect_checks(page, ui, "daily_events", succeeded=4, failed=2, detail="event_ids_are_unique")
        for words in ("DUPLICATE_EVENT_ID", DAY, f"Run `eventbus rebuild {DAY}`."):
            expect(page.get_by_text(words, exact=True).first).to_be_visible()
        look(page, "damaged-day")

        page.get_by_role("button", name="Execute all").click()
        wait_for(lambda: "FAILURE" in ui.runs("__ASSET_JOB"))
        assert (bus.records()[-1]["command"], bus.records()[-1]["errors"][0]["code"]) == (
            "verify",
            "DUPLICATE_EVENT_ID",
        )

        launch(page, ui, "rebuild_damaged_days")
        wait_for(lambda: "SUCCESS" in ui.runs("audit_bus"))
        expect_checks(page, ui, "daily_events", succeeded=6, failed=0, detail="event_ids_are_unique")
        assert bus.files() == other.files()


def test_an_operator_sees_what_is_held_back_and_waives_it(bus, page, tmp_path):
    bus.take([chat("c", "sound")])
    name = "**<b>old<b>**.json"
    bus.drop([chat("bad", "x", start=1), chat("older", "kept", start=T0 - 2 * A_DAY)], name)
    with running_ui(bus, tmp_path / "ui.log") as ui:
        wait_for(lambda: "FAILURE" in ui.runs("take_in_exports") and "SUCCESS" in ui.runs("audit_bus"))
        wait_for(lambda: ui.is_idle() and ui.check("no_input_is_rejected") == "FAILED")
        expect_checks(page, ui, "parsed_exports", succeeded=0, failed=1, detail="no_input_is_rejected")
        [run_id] = [run["id"][:8] for run in ui.history() if run["status"] == "FAILURE"]
        for words in (f"inbox/{name}", "TIMESTAMP_OUT_OF_RANGE", run_id):
            expect(page.get_by_text(words, exact=True).first).to_be_visible()
        look(page, "held-back")

        config = {"run_id": run_id, "reason": "a broken clock"}
        launch(page, ui, "waive_rejects", {"ops": {"record_waiver": {"config": config}}})
        wait_for(lambda: ui.first_partition() == "2025-03-01" and ui.is_idle())
        page.goto(f"{ui.url}/assets/daily_events?view=partitions")
        expect(page.get_by_text("Materialized (3)")).to_be_visible()
        look(page, "after-the-waiver")
        wait_for(lambda: ui.is_idle() and ui.check("no_input_is_rejected") == "SUCCEEDED")
        assert bus.sql("SELECT content FROM messages ORDER BY ts") == [("kept",), ("sound",)]
