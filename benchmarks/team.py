"""A bus that links the data folders of twenty machines."""

import shutil
from pathlib import Path

from benchmarks.log_generator import long_log
from benchmarks.measure import Cost, eventbus, typical
from benchmarks.table import ratio, row


def twenty_folders(work: Path, home: Path, rounds: int) -> None:
    """Each of the logs' twenty projects is one machine's."""
    team, plain, shared = work / "team", work / "plain", work / "shared"
    for project in (home / "projects").iterdir():
        eventbus("run", shared / project.name, "--direct", project)
    eventbus("link", team, shared)
    eventbus("link", plain, home)
    one, first = (eventbus("run", bus, "--direct") for bus in (plain, team))
    row("One import of twenty machines' logs", one)
    row("The first run over their twenty data folders, against that", first, ratio(first, one, 1.2))
    log, appends, turns = long_log(work / "one-more", 0), list[Cost](), list[Cost]()
    for _ in range(rounds):
        log.add_turn()
        eventbus("run", min(shared.iterdir()), "--direct", log.path)
        appends.append(eventbus("run", plain, "--direct", log.path))
        turns.append(eventbus("run", team, "--direct"))
    turn, append = typical(turns), typical(appends)
    row("A plain append to the first of these", append)
    row("One new turn in one of the twenty, against that", turn, ratio(turn, append, 2))
    for folder in (team, plain, shared):
        shutil.rmtree(folder)
