from eventbus_pipeline_tests.sources.test_claude import conversation, message

ARTIFACT = '<antArtifact identifier="a" language="python" title="Tom &amp; Co">\nprint("```")\n</antArtifact>'
REPLIES = {
    f"Here:\n\n<antThinking>Worth one.</antThinking>\n\n{ARTIFACT}\n\nDone.": (
        'Here:\n\nTom & Co\n````python\nprint("```")\n````\n\nDone.'
    ),
    '<antArtifact title="Cut off">\nhalf': "Cut off\n```\nhalf\n```",
    "The tag <antThinking> is private.": "The tag <antThinking> is private.",
    "```\n<antThinking>quoted</antThinking>\n```": "```\n<antThinking>quoted</antThinking>\n```",
}


def test_an_artifact_is_shown_without_its_tags_and_the_bus_keeps_them(bus):
    replies = [message(f"m{number}", "assistant", text) for number, text in enumerate(REPLIES)]
    bus.take([conversation(*replies, message("prompt", "human", ARTIFACT))])
    assert {text for _, text in bus.said()} == {*REPLIES, ARTIFACT}
    assert {text for (text,) in bus.sql("SELECT content FROM messages")} == {*REPLIES.values(), ARTIFACT}
