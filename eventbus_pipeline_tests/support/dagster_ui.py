"""A real `eventbus ui` on loopback, and its GraphQL API."""

import os
from contextlib import contextmanager, suppress

import httpx
import psutil

from eventbus_pipeline.live.ports import is_answering
from eventbus_pipeline_tests.support.harness import eventually, free_port


class Ui:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}"

    def ask(self, query, **variables):
        answer = httpx.post(
            f"{self.url}/graphql", json={"query": query, "variables": variables}, trust_env=False, timeout=60
        ).json()
        assert "errors" not in answer, answer
        return answer["data"]

    def runs(self, job=None):
        found = self.ask("{runsOrError {... on Runs {results {id jobName status}}}}")["runsOrError"]["results"]
        return [run["status"] for run in found if job in (None, run["jobName"])]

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
def running_ui(bus, log, **settings):
    """On the way out, requires that it stops cleanly and leaves no process behind."""
    port = free_port()
    with (
        log.open("w") as output,
        bus.spawn("ui", "--port", port, env=os.environ | settings, stdout=output, stderr=output) as process,
    ):
        try:
            eventually(lambda: process.poll() is not None or is_answering(port))
            assert process.poll() is None, log.read_text()
            ui = Ui(port)
            ui.stop_schedules()
            yield ui
            family = psutil.Process(process.pid).children(recursive=True)
            listening = {address for member in family for address in addresses_of(member)}
        finally:
            process.terminate()
    assert (process.returncode, listening) == (0, {"127.0.0.1"}), log.read_text()
    assert [p for p in psutil.wait_procs(family, 10)[1] if p.status() != psutil.STATUS_ZOMBIE] == []
