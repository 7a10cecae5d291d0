"""A real `eventbus ui` on loopback, and its GraphQL API."""

import os
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

from eventbus_pipeline.live.ports import is_answering
from eventbus_pipeline_tests.support.harness import eventually, free_port

ROLES = {"run": "spawn_main", "code server": "api grpc", "webserver": "dagster_webserver", "daemon": "dagster-daemon"}
UNFINISHED = {"QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING"}


def wait_for(condition, seconds=600):
    return eventually(lambda: time.sleep(1) or condition(), seconds)


def is_alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


class Ui:
    def __init__(self, port, process):
        self.port, self.process = port, process
        self.url = f"http://127.0.0.1:{port}"

    def family(self, role=None):
        """The command's descendants, or those with a role."""
        found = []
        for member in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                found += [member] * (is_alive(member) and ROLES.get(role, "") in " ".join(member.cmdline()))
        return found

    def ask(self, query, **variables):
        answer = httpx.post(
            f"{self.url}/graphql", json={"query": query, "variables": variables}, trust_env=False, timeout=60
        ).json()
        assert "errors" not in answer, answer
        return answer["data"]

    def history(self):
        """The runs, newest first."""
        return self.ask("{runsOrError {... on Runs {results {id jobName status parentRunId}}}}")["runsOrError"][
            "results"
        ]

    def runs(self, job=None):
        return [run["status"] for run in self.history() if job in (None, run["jobName"])]

    def is_idle(self):
        return UNFINISHED.isdisjoint(self.runs())

    def launch(self, job):
        selector = {"repositoryLocationName": "eventbus_pipeline", "repositoryName": "__repository__", "jobName": job}
        query = "mutation($p: ExecutionParams!) {launchRun(executionParams: $p) {... on LaunchRunSuccess {run {id}}}}"
        return self.ask(query, p={"selector": selector})["launchRun"]["run"]["id"]

    def first_partition(self):
        query = '{assetNodeOrError(assetKey: {path: ["daily_events"]}) {... on AssetNode {partitionKeys}}}'
        return min(self.ask(query)["assetNodeOrError"].get("partitionKeys", [None]))

    def check(self, name):
        """The status that the UI shows for the check, or None for "Not evaluated"."""
        query = """{assetNodes {assetChecksOrError {... on AssetChecks {
            checks {name executionForLatestMaterialization {status}}}}}}"""
        checks = [check for node in self.ask(query)["assetNodes"] for check in node["assetChecksOrError"]["checks"]]
        results = [check["executionForLatestMaterialization"] for check in checks if check["name"] == name]
        return results[0]["status"] if results and results[0] else None

    def stop_schedules(self):
        """Else a test that runs over midnight would get more days than it asked for."""
        found = self.ask("{repositoriesOrError {... on RepositoryConnection {nodes {schedules {id}}}}}")
        for schedule in found["repositoriesOrError"]["nodes"][0]["schedules"]:
            self.ask("mutation($id: String) {stopRunningSchedule(id: $id) {__typename}}", id=schedule["id"])

    def backfills(self):
        found = self.ask("{partitionBackfillsOrError {... on PartitionBackfills {results {status}}}}")
        return [backfill["status"] for backfill in found["partitionBackfillsOrError"]["results"]]


def addresses_of(process):
    with suppress(psutil.Error):  # it may have just ended
        return [socket.laddr.ip for socket in process.net_connections() if socket.status == "LISTEN"]
    return []


@contextmanager
def started_ui(bus, log, **settings):
    """For a test that may kill it."""
    port = free_port()
    with (
        log.open("a") as output,
        bus.spawn("ui", "--port", port, env=os.environ | settings, stdout=output, stderr=output) as process,
    ):
        try:
            eventually(lambda: process.poll() is not None or is_answering(port), 600)
            assert process.poll() is None, log.read_text()
            ui = Ui(port, process)
            ui.stop_schedules()
            yield ui
        finally:
            process.terminate()


@contextmanager
def running_ui(bus, log, **settings):
    """On the way out, requires that it stops cleanly and leaves no process behind."""
    with started_ui(bus, log, **settings) as ui:
        yield ui
        family = ui.family()
        listening = {address for member in family for address in addresses_of(member)}
    assert (ui.process.returncode, listening) == (0, {"127.0.0.1"}), log.read_text()
    eventually(lambda: not any(map(is_alive, family)), 10)
