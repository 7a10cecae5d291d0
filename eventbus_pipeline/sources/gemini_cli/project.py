"""A session names its folder only by a hash. Any path in the session that has this hash is the folder."""

import re
from hashlib import sha256

_PATH = re.compile(r"(?<![\w/\\])(?:/|[A-Za-z]:\\)[^\n\"]{1,400}")
_END_OF_A_FOLDER = re.compile(r"[/\\\s]|$")
_LOOKED_AT = 4000


def project_in(text: str, project_hash: str) -> str | None:
    for path in _PATH.findall(text[:_LOOKED_AT]):
        for end in _END_OF_A_FOLDER.finditer(path):
            if sha256(path[: end.start()].encode()).hexdigest() == project_hash:
                return str(path[: end.start()])
    return None
