"""A conversation as plain text, for a pipe. Each text is as it was written, so that `grep` finds it."""

from collections.abc import Iterator

from eventbus_pipeline.analysis.conversation import Conversation
from eventbus_pipeline.analysis.outline import Step, facts_of, sections_of


def fact_lines(conversation: Conversation) -> list[str]:
    facts = list(facts_of(conversation.header).items())
    facts += [(kin.label, kin.text) for kin in conversation.relatives]
    return [f"{label:<11}{text}" for label, text in facts]


def step_heading(step: Step) -> str:
    return step.label + " (failed)" * step.has_failed


def step_notes(step: Step) -> list[str]:
    notes = [f"[Attached: {name}]" for name in step.attachments]
    return [*notes, f"[Its turns are under {step.started.heading}.]"] if step.started else notes


def text_lines(conversation: Conversation) -> Iterator[str]:
    yield conversation.header.name
    yield from fact_lines(conversation)
    for section in sections_of(conversation):
        if section.heading:
            yield f"\n==== {section.heading} ===="
        for step in section.steps:
            yield f"\n-- {step_heading(step)} · {step.stamp}"
            yield step.text
            for result in step.results:
                yield f"-- Result\n{result.content}"
            yield from step_notes(step)
