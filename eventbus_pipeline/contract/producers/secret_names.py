"""Whether a value is a credential by the name that it stands under: a key, a header, a parameter or an option."""

import re
from functools import lru_cache

_WORD_BREAK = re.compile(r"(?<=[a-z\d])(?=[A-Z])|[\W_]+")
_FORM = re.compile(r"(?:_(?:hash|value|string|header|confirm|confirmation|plain|raw|pem|b64|base64))?_?\d{0,2}$")
_PASSWORD = re.compile(r"(?:pass_?word|passwd|pass_?phrase|passcode|(?:db|smtp|mail|user|admin|root|ssh)_(?:pass|pw))$")
_SECRET = re.compile(
    r"(?:secret(?:_id)?|authorization|cookie|credential|(?<![a-z])(?:token|jwt)"
    r"|(?:api|access|secret|private|signing|encryption|master|account|subscription)_?key)$"
)
_SECRETS = re.compile(r"(?:password|secret|api_?key|cookie|credential|(?:access|auth|refresh|api)_?token)s$")
_LOGIN_TOKEN = re.compile(r"(?<![a-z])(?:access|o?auth|refresh|session|id|api|bearer)_?token$")
_PLAIN_TOKEN = re.compile(  # a language model's token, or a place in a list
    r"(?<![a-z])(?:max|min|num|total|input|output|prompt|completion|first|last|per|start|end|stop"
    r"|bos|eos|pad|unk|sep|cls|mask|special|next|prev|page|pagination|continuation|cursor|sync)_token$"
)
_PLACEHOLDER = re.compile(
    r"(?i:null|none|true|false|\[redacted\]?|\*{3,})?|\?|\$\d{1,2}|:[a-z_]+|%s|%\(\w+\)s"
    r"|\$[A-Z]+_[A-Z_]+|\$\{\w+\}?|\{\{(?: ?[\w.]+ ?(?:\}\})?)?|<[A-Za-z_ -]+>"
)
_FOLDER = re.compile(r"(?:~|\.\.?|[A-Za-z]:)?[/\\][\w ./\\@~+()-]*|~|\.\.?")
_FILE = re.compile(r"(?:~|\.\.?|[A-Za-z]:)?[/\\][\w ./\\-]*\.[a-z]\w{1,4}")
_MIXED = re.compile(r"(?=.*[A-Za-z])(?=.*[\d!@#$%^*+])\S{6,}")
_LONGEST_NAME = 64


def is_placeholder(text: str) -> bool:
    """Nothing, or what stands in for a value: `***`, `${NAME}`, or a parameter of SQL."""
    return bool(_PLACEHOLDER.fullmatch(text))


def looks_made_up(text: str) -> bool:
    """Unlike a word or a number, it mixes letters with digits or signs."""
    return bool(_MIXED.fullmatch(text))


def may_name_a_secret(name: str) -> bool:
    return _meaning(name[-_LONGEST_NAME:]) is not None


def is_secret(name: str, value: object) -> bool:
    """`value` is a string, a number, a boolean or None."""
    meaning = _meaning(name[-_LONGEST_NAME:])
    if meaning is None or isinstance(value, bool | None):
        return False
    if not isinstance(value, str):
        return meaning in ("password", "pwd", "secret")
    if is_placeholder(value):
        return False
    if meaning == "pwd":
        return not _FOLDER.fullmatch(value)
    if meaning == "pass":
        return looks_made_up(value)
    if meaning == "text" and value.isdecimal() and len(value) < 8:
        return False
    return meaning == "password" or not _FILE.fullmatch(value)


@lru_cache(maxsize=1024)
def _meaning(name: str) -> str | None:
    """`pwd` may also be a folder, `pass` a verdict, and a `text` is no secret if it is a count."""
    words = _FORM.sub("", _WORD_BREAK.sub("_", name).lower().strip("_"), count=1)
    if _PASSWORD.search(words):
        return "password"
    if words.endswith("pwd"):
        return "pwd"
    if words in ("pass", "pw"):
        return "pass"
    if _LOGIN_TOKEN.search(words):
        return "secret"
    if _PLAIN_TOKEN.search(words):
        return None
    if (words.endswith("token") and words != "token") or _SECRETS.search(words):
        return "text"
    return "secret" if _SECRET.search(words) else None
