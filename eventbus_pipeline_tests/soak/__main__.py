"""Runs the real daemon among growing inputs, bad files, an erasure and SIGKILLs, and judges what it made of them."""

import argparse
import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from eventbus_pipeline_tests.soak import disk
from eventbus_pipeline_tests.soak.world import PASSWORD, World
from eventbus_pipeline_tests.support.alerts import Listener
from eventbus_pipeline_tests.support.dagster_ui import is_alive, kill, started_ui, wait_for
from eventbus_pipeline_tests.support.erasure import erase_text, holding
from eventbus_pipeline_tests.support.harness import Bus

# A year's pace and history, pressed into minutes.
SETTINGS = {"EVENTBUS_READ_EVERY_SECONDS": "40", "EVENTBUS_HISTORY_RUNS": "12", "EVENTBUS_INBOX_SETTLE_SECONDS": "3"}
VICTIMS = ["run", "run and code server", "daemon", "run", "webserver", "command", "code server", "everything"]
VIEWS = {
    "events": "event_id, ts, role, content, conversation_id, title, model, is_message, tokens, on_latest_branch",
    **dict.fromkeys(("messages", "conversations", "daily_activity", "model_usage", "project_usage"), "*"),
}


def say(text):
    print(f"{time.strftime('%H:%M:%S')} {text}", flush=True)


class Soak:
    def __init__(self, home, seed):
        self.home, self.rng, self.bus = home, random.Random(seed), Bus(home / "data")
        self.world, self.listener = World(self.bus, home / "logs", random.Random(seed)), Listener(home / "told")
        self.serving, self.kills, self.seen, self.failures = ExitStack(), Counter(), {}, []

    def start_ui(self):
        self.serving.close()
        settings = SETTINGS | {"EVENTBUS_ON_FAILURE": self.listener.setting}
        self.ui = self.serving.enter_context(started_ui(self.bus, self.home / "ui.log", **settings))

    def expect(self, claim, found, wanted):
        say(f"ok      {claim}" if found == wanted else f"FAILED  {claim}: {str(found)[:900]} != {str(wanted)[:900]}")
        self.failures += [claim] * (found != wanted)

    def is_idle(self):
        """Also notes every run, before the pruning takes it."""
        with suppress(httpx.TransportError):
            self.seen |= {run["id"]: run["status"] for run in self.ui.history()}
            return self.ui.is_idle()
        return False

    def status(self):
        return json.loads(self.bus.cli("status", "--format", "json").out)

    def strike(self, victim):
        if victim.startswith(("run", "everything")):
            with suppress(AssertionError):
                wait_for(lambda: self.ui.family("run") and self.status()["is_running"], 90)
            time.sleep(self.rng.uniform(0, 1.5))
        family = self.ui.family()
        if victim in ("command", "everything"):
            kill([self.ui.process, *family * (victim == "everything")])
            with suppress(AssertionError):
                wait_for(lambda: not any(map(is_alive, family)), 60)
            self.expect(f"no process outlives the kill of {victim}", list(filter(is_alive, family)), [])
            self.start_ui()
        elif targets := [process for role in victim.split(" and ") for process in self.ui.family(role)]:
            kill(targets)
        else:
            return
        say(f"killed  {victim}")
        self.kills[victim] += 1

    def storm(self, seconds):
        end, victims = time.monotonic() + seconds, []
        while (strike_at := time.monotonic() + self.rng.uniform(30, 90)) < end:
            while time.monotonic() < strike_at:
                time.sleep(5)
                self.is_idle()
            victims = victims or self.rng.sample(VICTIMS, len(VICTIMS))
            self.strike(victims.pop())
        time.sleep(max(end - time.monotonic(), 0))

    def come_to_rest(self, condition):
        """At rest: the condition holds, and no run has been seen for longer than the sensor's pace."""
        since, deadline = time.monotonic(), time.monotonic() + 900
        while time.monotonic() - since < 65 and time.monotonic() < deadline:
            time.sleep(3)
            known = len(self.seen)
            if not self.is_idle() or len(self.seen) != known or not condition():
                since = time.monotonic()
        self.expect("it comes to rest", time.monotonic() < deadline, True)

    def held_back(self):
        return sorted(item["path"] for item in self.status()["held_back"])

    def judge_the_faults(self):
        bad = sorted(self.world.junk + self.world.torn)
        self.come_to_rest(lambda: self.held_back() == bad)
        self.expect(f"exactly the {len(bad)} bad files are held back", self.held_back(), bad)
        shown = (self.bus.cli("status", "--check").code, self.ui.check("no_input_is_rejected"))
        self.expect("status --check and the input check are red", shown, (1, "FAILED"))
        places = {fault.get("source_uri") for record in self.listener.records() for fault in record["errors"]}
        self.expect("every bad file was told of", [path for path in bad if path not in places], [])
        for path in self.world.junk:
            (self.bus.root / path).unlink()
        for run_id in {item["run_id"] for item in self.status()["held_back"]}:
            self.bus.cli("waive", run_id[:8], "--reason", "torn on purpose")
        self.come_to_rest(lambda: self.status()["ok"])

    def judge_the_end(self):
        status, records = self.status(), {record["run_id"]: record for record in self.bus.records()}
        shown = (status["faults"], status["days_waiting"], self.ui.check("no_input_is_rejected"))
        self.expect("no fault is open, no day waits, and the check is green", shown, ([], [], "SUCCEEDED"))
        self.expect("every run record is finished", [key for key in records if "finished_at" not in records[key]], [])
        failed = [key for key, outcome in self.seen.items() if outcome == "FAILURE"]
        self.expect(
            f"each of {len(failed)} failed runs has a record", [key for key in failed if key not in records], []
        )
        cut = {key for key, record in records.items() if any(f["code"] == "RUN_INTERRUPTED" for f in record["errors"])}
        told = {record["run_id"] for record in self.listener.records()}
        self.expect(f"each of {len(cut)} interrupted runs was told of", cut - told, set())
        kept = len(self.ui.history())
        limit = int(SETTINGS["EVENTBUS_HISTORY_RUNS"]) + len(self.bus.days())
        self.expect(f"the history keeps {kept} of {len(self.seen)} runs", kept <= limit, True)
        family = [self.ui.family("code server"), self.ui.family("run")]
        self.expect("one code server is left, and no run's process", list(map(len, family)), [1, 0])

    def judge_the_bus(self):
        clean = Bus(self.home / "clean")
        shutil.copytree(self.bus.root / "inbox", clean.root / "inbox", symlinks=True)
        if clean.cli("run", "--direct").code:
            clean.cli("waive", clean.records()[0]["run_id"], "--reason", "torn on purpose")
            clean.run()
        erase_text(clean, PASSWORD)
        self.expect("no file holds what was erased", holding(self.bus, PASSWORD), {})
        for view, columns in VIEWS.items():
            ours, theirs = (Counter(map(repr, b.sql(f"SELECT {columns} FROM {view}"))) for b in (self.bus, clean))
            claim = f"the {theirs.total():,} rows of {view} are those of one clean import"
            self.expect(claim, (list(ours - theirs), list(theirs - ours)), ([], []))
        written = 2 * (self.world.turns + len(self.world.conversations))
        self.expect(
            "every message that was written is there", self.bus.sql("SELECT count(*) FROM events"), [(written,)]
        )
        self.expect("verify --deep finds nothing", self.bus.cli("verify", "--deep").err.count("Remedy"), 0)

    def run(self, seconds):
        self.bus.cli("link", self.world.logs, self.world.team)
        with self.serving:
            self.start_ui()
            self.world.start()
            began = time.monotonic()
            wait_for(self.bus.days, 900)
            say(f"the folder in use was first read and sealed after {time.monotonic() - began:.0f} s")
            wait_for((self.bus.root / "events.duckdb").exists, 900)  # what is written once is no growth
            first = disk.measure(self.bus)
            self.storm(seconds / 2 - (time.monotonic() - began))
            say(erase_text(self.bus, PASSWORD).out)
            self.storm(seconds - (time.monotonic() - began))
            self.world.stop.set()
            self.world.join()
            say(f"kills {dict(self.kills)}, {self.world.exports} exports, {self.world.backups} backups")
            self.judge_the_faults()
            self.judge_the_end()
        year = disk.projection(self.bus, first, disk.measure(self.bus), seconds)
        self.judge_the_bus()
        say(f"MB a year, with logs of {self.world.log_bytes * 86_400 / seconds / 1e6:.0f} MB a day: {json.dumps(year)}")
        history = year["Dagster's runs"] + year["Dagster's ticks"]
        self.expect(f"Dagster's history comes to {history:,} MB a year, under 2 GB", history < 2000, True)


def main():
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    soak = Soak(Path(tempfile.mkdtemp(prefix="eventbus-soak-")), options.seed)
    say(f"working in {soak.home}, which is kept if the soak fails")
    soak.run(options.minutes * 60)
    if soak.failures:
        sys.exit(f"The soak failed: {'; '.join(soak.failures)}")
    shutil.rmtree(soak.home)
    say("The soak passed.")


if __name__ == "__main__":
    main()
