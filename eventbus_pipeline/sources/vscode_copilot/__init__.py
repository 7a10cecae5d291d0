"""VS Code's Copilot Chat: a chat as one JSON value, an exported one, or the list of changes that builds one up."""

from eventbus_pipeline.sources import editors
from eventbus_pipeline.sources.base import Format
from eventbus_pipeline.sources.vscode_copilot.chat import Reader, recognises

_HOME = editors.user_folder("vscode", ("Code", "Code - Insiders", "VSCodium"), "~/.vscode-server/data/User")

FORMAT = Format(editors.VSCODE, 1, recognises, Reader, is_log=True, home=_HOME, store=editors.WORKSPACES)
