"""The thread as the person saw it.

`parentUuid` often looks like a branch where there is none: each result of parallel calls hangs on its own call, a
note on a retry hangs beside the reply, and a parent can come late or never. The only real branch is a prompt that
hangs on an earlier line. So a line belongs to a turn, which is a prompt and all that descends from it, and follows
whatever was written last in that turn.
"""

import msgspec

from eventbus_pipeline.sources.tree import ROOT, Lineage


class Node(msgspec.Struct, array_like=True, gc=False):
    """A line that has a uuid."""

    turn: int
    lineage: Lineage
    digest: int = 0
    """Of what it says, to know it again when it is replayed."""
    awaits: str | None = None
    """The ancestor that had not been written when it was."""


class Turn(msgspec.Struct, array_like=True, gc=False):
    last_event: str | None
    agent: str | None
    goes_on: bool = False
    """It goes on from lines that are not in this file."""


class Turns(msgspec.Struct):
    nodes: dict[str, Node] = {}
    turns: list[Turn] = []
    latest: dict[str, int] = {}
    """The turn that was last written to: of the main thread under "", and of each sub-agent."""
    early: dict[str, list[str]] = {}
    """Lines that came before an ancestor, by that ancestor."""
    on_screen: int | None = None
    """The turn of the last prompt."""

    def place(
        self,
        uuid: str | None,
        parent: str | None,
        agent: str | None,
        *,
        is_root: bool,
        is_prompt: bool,
        stays: bool = False,
    ) -> Node:
        """A sub-agent without an id is given as "": it is then named after its first line.

        A line that `stays` is in the turn on screen, whatever its parent.
        """
        above, chain = self.nodes.get(parent or ""), "" if agent is None else f"agent {agent}"
        lineage, awaits = (above.lineage, above.awaits) if above else (ROOT, parent)
        if stays and self.on_screen is not None:
            turn = self.on_screen
        elif above and self._is_of(above.turn, agent):
            turn = above.turn
        elif chain in self.latest and not (is_root and (is_prompt or agent == "")):
            turn = self.latest[chain]
        else:
            turn = self._begin(Turn(None, None if agent is None else agent or uuid or "agent", not is_root))
        if is_prompt:
            turn, awaits = self._begin(msgspec.structs.replace(self.turns[turn])), None
            self.on_screen = turn
        self.latest[chain], node = turn, Node(turn, lineage, 0, awaits)
        if uuid:
            self.nodes[uuid] = node
            if awaits:
                self.early.setdefault(awaits, []).append(uuid)
            for early in map(self.nodes.__getitem__, self.early.pop(uuid, ())):
                early.turn, early.awaits = turn, None
        return node

    def _is_of(self, turn: int, agent: str | None) -> bool:
        owner = self.turns[turn].agent
        return owner == agent or (agent == "" and owner is not None)

    def _begin(self, turn: Turn) -> int:
        self.turns.append(turn)
        return len(self.turns) - 1
