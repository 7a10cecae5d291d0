import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from eventbus_pipeline.analysis.safe_markdown import fenced, harmless, literally

PIECES = ["<img src=x>", "<!--", "![a](http://h/x)", "![[a]]", "[a](javascript:b)", "[a]: http://h/x", "![a]", "\\"]
PIECES += ["`", "``", "```", "~~~", "\n", "\n\n", "\r", "    ", "> ", "- ", "|", "a|b\n-|-\n", "&#60;", "!", "word"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


def shown(markdown):
    reader = MarkdownIt("js-default", {"html": True})
    reader.validateLink = lambda _: True
    return reader.render(markdown)


@given(TEXTS, TEXTS)
def test_text_loads_nothing_and_leaves_what_follows_alone(first, second):
    for enclose in (harmless, fenced, literally):
        html = shown(f"{enclose(first)}\n\n## Next\n\n{enclose(second)}")
        assert not re.search(r'<img|<!--|<a href="(?!http)', html)
        assert "<h2>Next</h2>" in html


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        ("**a** `<b>` [c](https://example.org)\n\n```html\n<i>![x](y)\n```", None),
        ("1 < 2\n\n    <indented>", None),
        ("<b> ![x](https://example.org)", "&lt;b> !\\[x](https://example.org)"),
        ("```python\ncut off", "```python\ncut off\n```"),
        ("```dataviewjs\nrun()\n```", "```text\nrun()\n```"),
        ("100%% hidden", "100%\\% hidden"),
    ],
)
def test_formatting_and_code_are_kept(text, safe):
    assert harmless(text) == (safe or text)
