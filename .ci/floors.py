"""Prints the floor of every dependency in pyproject.toml, as constraints for pip. Fails if one has no floor."""

import re
import sys
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    floor = re.match(r"([\w.-]+)[^;]*?[>=~]=\s*([\w.]+)[^;]*(;.*)?", requirement)
    if not floor:
        sys.exit(f"{requirement} has no floor. Give it one with >= in pyproject.toml.")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
