"""Measures each case against its target, and prints a Markdown table."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import erasure, exports, logs, peers, questions, team
from benchmarks.door import CLIENTS, EVENTS, events_a_second
from benchmarks.inputs import Inputs
from benchmarks.table import HEAD

_PARTS = ("export", "dagster", "logs", "questions", "erasure", "team", "tenfold", "turn", "ageing", "door")


def _on_the_export(work: Path, inputs: Inputs, options: argparse.Namespace) -> None:
    export, later = inputs.export(options.mb), inputs.export(options.mb, new_conversations=50)
    plain, first = exports.imports(work, export, later, options.rounds)
    if options.peers:
        peers.on_the_export(work, export, plain, options.peers)
    if "dagster" not in options.skip:
        exports.through_dagster(work, export, plain)
    if "tenfold" not in options.skip:
        exports.tenfold(work, inputs.export(options.mb * 10), first)


def _on_the_logs(work: Path, inputs: Inputs, options: argparse.Namespace) -> None:
    home = inputs.logs(options.mb)
    first = logs.imports(work, home, options.rounds)
    if options.peers:
        peers.on_the_logs(work, home, first, options.peers)
    if "tenfold" not in options.skip:
        logs.tenfold(work, inputs.logs(options.mb * 10), first)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--mb", type=float, default=300, help="the size of the export, and of the logs")
    parser.add_argument("--rounds", type=int, default=3, help="of each short case; the median counts")
    parser.add_argument("--appends", type=int, default=5000, help="how far the bus is aged")
    parser.add_argument("--skip", nargs="*", default=[], choices=_PARTS)
    parser.add_argument("--inputs", type=Path, metavar="DIR", help="keep the inputs here for the next time")
    parser.add_argument("--peers", type=Path, metavar="VENV", help="where the other tools are installed")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="eventbus-bench-") as temporary:
        work = Path(temporary)
        inputs = Inputs(options.inputs or work / "inputs")
        print(HEAD)
        if "export" not in options.skip:
            _on_the_export(work, inputs, options)
        if "logs" not in options.skip:
            _on_the_logs(work, inputs, options)
        if "questions" not in options.skip:
            questions.on_a_new_bus(work, inputs.logs(options.mb), options.rounds)
        if "erasure" not in options.skip:
            erasure.one_key(work, inputs.logs(options.mb))
        if "team" not in options.skip:
            team.twenty_folders(work, inputs.logs(options.mb * 2), options.rounds)
        if "turn" not in options.skip:
            logs.one_more_turn(work, options.rounds)
        if "ageing" not in options.skip:
            logs.ageing(work, options.appends)
        if "door" not in options.skip:
            print(f"\nThe door, {CLIENTS} clients, {EVENTS:,} events: {events_a_second(work / 'door'):,.0f} a second")


if __name__ == "__main__":
    main()
