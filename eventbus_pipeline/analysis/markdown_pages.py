"""A conversation, and the index of an export, as Markdown. What is folded is a callout, as Obsidian knows them."""

import json
import re
from collections.abc import Iterator
from itertools import groupby

from eventbus_pipeline.analysis.conversation import Conversation, Header, Relative
from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.analysis.outline import Step, facts_of, sections_of
from eventbus_pipeline.analysis.safe_markdown import fenced, harmless, literally

SUFFIX = ".md"


def page(conversation: Conversation) -> str:
    header = conversation.header
    facts = [f"- {label}: {literally(text)}" for label, text in facts_of(header).items()]
    facts += [f"- {kin.label}: {_link(kin)}" for kin in conversation.relatives]
    blocks = [_front_matter(header), f"# {literally(header.name)}", "\n".join(facts)]
    for section in sections_of(conversation):
        if section.heading:  # without a space, its anchor is the same in Obsidian and on GitHub
            blocks.append("# " + section.heading.replace("Sub-agent ", "Sub-agent-"))
        blocks += (block for step in section.steps for block in _step(step))
    return "\n\n".join(filter(None, blocks)) + "\n"


def index(pages: list[tuple[Header, str]]) -> str:
    """From each conversation and the name of its file, newest first."""
    lines = ["# Conversations", "", "Days are UTC days. Costs are at list prices, and are not a bill."]
    lines.append("A cost with a + leaves out tokens of unknown price.")
    for month, group in groupby(pages, key=lambda item: f"{item[0].started_at:%Y-%m}"):
        lines += ["", f"## {month}", "", "| Day | Conversation | Source | Project | Messages | Cost |"]
        lines.append("| --- | --- | --- | --- | ---: | ---: |")
        lines += (
            f"| {header.started_at:%Y-%m-%d} | [{literally(header.name)}]({file}) | {literally(header.source_system)} "
            f"| {literally(header.project or '')} | {header.messages:,} | {literally(header.short_cost)} |"
            for header, file in group
        )
    return "\n".join(lines if pages else [*lines[:2], "There are none."]) + "\n"


def _front_matter(header: Header) -> str:
    properties = {
        "title": header.name,
        "source_system": header.source_system,
        "conversation_id": header.conversation_id,
        **{name: getattr(header, name) for name in ("project", "git_branch", "parent_conversation_id", "models")},
        **{name: getattr(header, name) for name in ("messages", "tool_calls", "cost_usd", "unpriced_tokens")},
    }
    lines = [f"{name}: {_yaml(value)}" for name, value in properties.items() if value not in (None, [])]
    times = [f"{name}: {getattr(header, name):%Y-%m-%dT%H:%M:%S}" for name in ("started_at", "ended_at")]
    return "\n".join(["---", *lines, *times, "---"])


def _yaml(value: object) -> str:
    """JSON is YAML. The marks of tags and links are escaped for a reader that takes front matter for Markdown."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float):
        return f"{value:.6f}"  # YAML 1.1 reads 1e-05 as a text
    text = inert(json.dumps(value, ensure_ascii=False))
    return re.sub("[<\\[`\ufffe\uffff]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _link(kin: Relative) -> str:
    return f"[{literally(kin.header.name)}]({kin.file})" if kin.file else literally(kin.text)


def _step(step: Step) -> Iterator[str]:
    attached = [f"*Attached: {literally(name)}*" for name in step.attachments]
    if step.is_speech:
        yield f"## {step.label}"
        yield f"*{literally(step.stamp)}*"
        yield harmless(step.text)
        yield from attached
        return
    kind = "failure" if step.has_failed else "example" if step.event.kind.startswith("tool") else "quote"
    blocks = [fenced(step.text), *(fenced(result.content) for result in step.results), *attached]
    body = "\n\n".join(blocks).replace("\n", "\n> ")
    yield f"> [!{kind}]- {literally(step.label)}: {literally(step.gist)}\n> {body}"
    if step.started:
        yield f"[{step.started.heading}](#{step.started.anchor})"
