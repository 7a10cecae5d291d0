"""The real UI and daemon, in headless Chromium."""

import os
import re
import shutil
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from eventbus_pipeline_tests.support.dagster_ui import running_ui
from eventbus_pipeline_tests.support.damage import DAY, THE_CONTRACTS_FIVE
from eventbus_pipeline_tests.support.harness import SAMPLE, eventually, zipped

pytestmark = pytest.mark.browser

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
RANGE = "[2025-03-03...2025-03-16]"


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"), args=OFFLINE
        )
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


def wait_for(condition):
    return eventually(lambda: time.sleep(1) or condition(), 400)


def expect_checks(page, ui, asset, succeeded, failed, detail):
    page.goto(f"{ui.url}/assets/{asset}?view=checks&checkDetail={detail}")
    expect(page.get_by_text("Succeeded", exact=True)).to_have_count(succeeded)
    expect(page.get_by_text("Failed", exact=True)).to_have_count(failed + bool(failed))  # the open one says it twice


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

        THE_CONTRACTS_FIVE["line doubled"].do(bus)  # the daemon's sensor sees that the day was touched
        wait_for(lambda: ui.runs("build_bus") == ["FAILURE"])
        expect_checks(page, ui, "daily_events", succeeded=4, failed=2, detail="event_ids_are_unique")
        for words in ("DUPLICATE_EVENT_ID", DAY, f"Run `eventbus rebuild {DAY}`."):
            expect(page.get_by_text(words, exact=True).first).to_be_visible()

        page.get_by_role("button", name="Execute all").click()
        wait_for(lambda: "FAILURE" in ui.runs("__ASSET_JOB"))
        assert (bus.records()[-1]["command"], bus.records()[-1]["errors"][0]["code"]) == (
            "verify",
            "DUPLICATE_EVENT_ID",
        )

        assert bus.cli("rebuild", DAY).code == 0
        wait_for(lambda: "SUCCESS" in ui.runs("audit_bus"))
        expect_checks(page, ui, "daily_events", succeeded=6, failed=0, detail="event_ids_are_unique")
