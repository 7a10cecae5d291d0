"""One module for each group of commands, with their arguments. A command imports its work only when it is called."""

from eventbus_pipeline.cli.commands import collect, everyday, privacy, producers, upkeep

GROUPS = (everyday, collect, privacy, upkeep, producers)
