"""Synthetic ChatGPT exports: the sample under `data`, the smoke test's input, and the benchmark's."""

import json
import random
import sys
import uuid
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.times import start_ms

_TOPICS = [
    ("Sourdough timing", "How long should the dough rest at 21 °C?", "About five hours, until it has grown by half."),
    ("A slow join", "Why is my join on two large tables slow?", "Check that both keys have the same type."),
    ("Zug nach Zürich", "Wie lange fährt der Zug von München nach Zürich?", "Etwa dreieinhalb Stunden."),
    ("Pruning roses", "When do I prune climbing roses?", "In late winter, before the buds swell. 🌹"),
    ("Regex for dates", "Give me a pattern for ISO dates.", "Try `\\d{4}-\\d{2}-\\d{2}`, then parse the match."),
]


class Conversation:
    """Builds one conversation as ChatGPT exports it, with the empty nodes that open each."""

    def __init__(self, rng: random.Random, title: str, start: float, model: str = "gpt-4o") -> None:
        self._rng, self._title, self._start, self._model = rng, title, start, model
        self._id, self._now, self._mapping = self._new_id(), start, dict[str, dict[str, Any]]()
        self._tip = self._new_id()
        self._mapping[self._tip] = {"id": self._tip, "message": None, "parent": None, "children": []}
        self._add("system", {"content_type": "text", "parts": [""]}, None)

    def _new_id(self) -> str:
        return str(uuid.UUID(int=self._rng.getrandbits(128), version=4))

    def _add(self, role: str, content: dict[str, Any], time: float | None, recipient: str = "all", **more: Any) -> None:
        node, metadata = self._new_id(), {"request_id": self._new_id(), "timestamp_": "absolute", **more}
        if role == "assistant":
            metadata |= {"model_slug": self._model, "finish_details": {"type": "stop", "stop_tokens": [200002]}}
        message: dict[str, Any] = {
            "id": node,
            "author": {"role": role, "name": "python" if role == "tool" else None, "metadata": {}},
            "create_time": time,
            "update_time": None,
            "content": content,
            "status": "finished_successfully",
            "end_turn": role == "assistant" or None,
            "weight": 1.0,
            "metadata": metadata,
            "recipient": recipient,
            "channel": None,
        }
        self._mapping[node] = {"id": node, "message": message, "parent": self._tip, "children": []}
        self._mapping[self._tip]["children"].append(node)
        self._tip = node

    def _later(self) -> float:
        self._now = round(self._now + self._rng.uniform(1, 40), 6)
        return self._now

    def say(self, role: str, text: str, **metadata: Any) -> None:
        self._add(role, {"content_type": "text", "parts": [text]}, self._later(), **metadata)

    def discard_reply(self, text: str) -> None:
        """A reply that the user had written again: a branch that ends here."""
        parent = self._tip
        self.say("assistant", text)
        self._tip = parent

    def run_code(self, code: str, output: str) -> None:
        self._add("assistant", {"content_type": "code", "language": "python", "text": code}, self._later(), "python")
        self._add("tool", {"content_type": "execution_output", "text": output}, self._later())

    def exported(self) -> dict[str, Any]:
        return {
            "title": self._title,
            "create_time": self._start,
            "update_time": self._now,
            "mapping": self._mapping,
            "current_node": self._tip,
            "conversation_id": self._id,
            "default_model_slug": self._model,
            "id": self._id,
        }


def sample_export() -> str:
    """The two weeks from 2025-03-03, with branches and tool calls. The first Sunday is empty."""
    rng, conversations = random.Random(2025), []
    for day in (day for day in range(14) if day != 6):
        title, question, answer = _TOPICS[day % len(_TOPICS)]
        start = start_ms("2025-03-03") / 1000 + day * 86_400 + rng.randrange(8, 20) * 3600
        conversation = Conversation(rng, title, start, "gpt-4o" if day % 3 else "o3-mini")
        conversation.say("user", question)
        if day % 4 == 1:
            conversation.discard_reply("That depends. Can you tell me more?")
        conversation.say("assistant", answer)
        if day % 3 == 2:
            conversation.say("user", f"And how many minutes are {day} hours?")
            conversation.run_code(f"print({day} * 60)", str(day * 60))
            conversation.say("assistant", f"{day * 60} minutes.")
        conversations.append(conversation.exported())
    return "[\n" + ",\n".join(json.dumps(conversation) for conversation in conversations) + "\n]\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(sample_export(), encoding="utf-8")
