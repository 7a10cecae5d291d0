"""Large synthetic ChatGPT exports. The same arguments give the same bytes."""

import json
import random
import string
from functools import cache, partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from eventbus_pipeline.contract.times import start_ms
from eventbus_pipeline.runs.synthetic import Conversation

DAYS = 1100
_START = start_ms("2023-01-01") / 1000
_ESCAPED = ["Größe", "café", "日本語", "слово", "🚀", '"so"', "C:\\tmp", "\n\n", "\n1. ", "```"]


class Prose:
    """Text with the word frequencies of prose, and as many escapes and non-ASCII letters as chats have."""

    def __init__(self) -> None:
        rng = random.Random(0)
        words = ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(2, 9))) for _ in range(20_000)]
        words[45:45] = _ESCAPED
        weights = list(accumulate(1 / rank for rank in range(1, len(words) + 1)))
        self._text = " ".join(rng.choices(words, cum_weights=weights, k=2_000_000))

    def text(self, rng: random.Random, typical: int) -> str:
        start = rng.randrange(len(self._text) - 50_000)
        return self._text[start : start + min(8 + int(rng.expovariate(1 / typical)), 50_000)]


@cache
def prose() -> Prose:
    return Prose()


def _conversation(rng: random.Random, day: int) -> dict[str, Any]:
    text = partial(prose().text, rng)
    conversation = Conversation(rng, text(20), _START + day * 86_400 + rng.uniform(0, 75_000))
    for _ in range(min(1 + int(rng.expovariate(1 / 6)), 60)):
        conversation.say("user", text(300))
        if rng.random() < 0.15:
            conversation.run_code(text(400), text(500))
        if rng.random() < 0.05:
            conversation.discard_reply(text(1800))
        sources = 8 if rng.random() < 0.1 else 0
        cited = [{"url": f"https://example.org/{number}", "text": text(300)} for number in range(sources)]
        conversation.say("assistant", text(1800), citations=cited)
    return conversation.exported()


def write_export(path: Path, megabytes: float, new_conversations: int = 0, seed: int = 1) -> None:
    """Conversations spread over `DAYS` days, then `new_conversations` on the day after."""
    rng, size = random.Random(seed), 0
    with path.open("w", encoding="ascii") as out:
        while size < megabytes * 1e6:
            size += out.write(", " if size else "[") + out.write(json.dumps(_conversation(rng, rng.randrange(DAYS))))
        for _ in range(new_conversations):
            size += out.write(", " if size else "[") + out.write(json.dumps(_conversation(rng, DAYS)))
        out.write("]")
