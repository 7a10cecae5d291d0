"""The commands for programs that send their own events."""

from argparse import Namespace

from eventbus_pipeline.cli.arguments import AddCommand, count, port
from eventbus_pipeline.cli.terminal import say
from eventbus_pipeline.storage.folder import DataFolder

TITLE = "Your own programs' events"
REPLAYS = ("agent", "trace", "session", "transcript", "thread")


def add_commands(add: AddCommand) -> None:
    serve = add("serve", _serve, "take producers' events over HTTP")
    serve.add_argument("--port", type=port, default=8787, help="default: 8787")
    serve.add_argument("--host", default="127.0.0.1", help="any other than loopback needs $EVENTBUS_TOKEN")

    replay = add("replay", _replay, "print a producer's stored events, one JSON object a line")
    replay.add_argument("kind", choices=REPLAYS)
    replay.add_argument("id", metavar="ID", help="of the agent, trace, session or thread")
    replay.add_argument("--after", type=count, metavar="N", help="only what follows this sequence number")
    replay.add_argument("--after-ts", metavar="TIME", help="for a session: only what is newer than this watermark")
    replay.add_argument("--after-event-id", metavar="ID", help="the watermark's eventId")
    replay.add_argument("--limit", type=count, help="default: all")


def _serve(options: Namespace) -> None:
    from eventbus_pipeline.live.server import serve

    serve(DataFolder.at(options.data), options.host, options.port)


def _replay(options: Namespace) -> None:
    from eventbus_pipeline.contract.wire import json_text
    from eventbus_pipeline.live.replay import Replay

    replay = Replay(DataFolder.existing(options.data).root)
    paging = {"after": options.after, "limit": options.limit}
    readers = {
        "agent": lambda: replay.agent_actions(options.id, **paging),
        "trace": lambda: replay.trace_events(options.id, **paging),
        "thread": lambda: replay.thread_messages(options.id, **paging),
        "transcript": lambda: replay.transcript(options.id)[: options.limit],
        "session": lambda: replay.realtime_events(
            options.id, after_ts=options.after_ts, after_event_id=options.after_event_id, **paging
        ),
    }
    for record in readers[options.kind]():
        say(json_text(record))
