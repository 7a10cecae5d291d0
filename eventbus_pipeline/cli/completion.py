"""The script with which a shell completes the command's verbs, flags and values."""

import argparse
from pathlib import Path

import shtab

from eventbus_pipeline.analysis.source_names import writable_sources


def completion_script(parser: argparse.ArgumentParser, shell: str) -> str:
    _mark(parser, sorted(writable_sources()))
    return shtab.complete(parser, shell)


def _mark(parser: argparse.ArgumentParser, sources: list[str]) -> None:
    """Tell shtab which values are paths, and which sources there are."""
    for action in parser._actions:
        if isinstance(action.choices, dict):
            action.help = None  # --help lists the commands by group, and shtab skips what is hidden
            for command in action.choices.values():
                _mark(command, sources)
        elif action.dest == "source":
            action.choices = sources
        elif action.metavar == "DIR" or action.type is Path:
            vars(action)["complete"] = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
