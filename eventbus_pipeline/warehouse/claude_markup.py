"""Claude.ai's older replies hold artifacts as tags within their text, each after a thought that was never shown."""

import html
import re

_TAGGED = re.compile(
    r"(?P<code>^```.*?(?:^```|\Z))"
    r"|^<antThinking>.*?(?:</antThinking>\s*|\Z)"
    r"|^<antArtifact(?P<attributes>(?: +\w+=\"[^\"\n]*\")*) *>\n?(?P<body>.*?)(?:</antArtifact>|\Z)",
    re.MULTILINE | re.DOTALL,
)
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')


def without_artifact_tags(text: str) -> str:
    """An artifact becomes its title and a block of code. Tags within a block of code are only quoted, and stay."""
    return _TAGGED.sub(_shown, text)


def _shown(found: re.Match[str]) -> str:
    if found["body"] is None:
        return found["code"] or ""
    attributes, body = dict(_ATTRIBUTE.findall(found["attributes"])), found["body"].rstrip("\n")
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", body))])
    title = f"{html.unescape(attributes['title'])}\n" if attributes.get("title") else ""
    return f"{title}{fence}{attributes.get('language', '')}\n{body}\n{fence}"
