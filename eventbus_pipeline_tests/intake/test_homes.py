"""A tool's whole folder, and an export that comes in parts."""

import json

import pytest

from eventbus_pipeline import EventBusError
from eventbus_pipeline_tests.sources.test_claude import LOG, SAID, conversation, message
from eventbus_pipeline_tests.support.harness import lines, zipped

SECRET = "synthetic-secret"
HOME = {
    "projects/shop/s1.jsonl": lines(*LOG),
    ".credentials.json": json.dumps({"token": SECRET}),
    "settings.json": f'{{"key": "{SECRET}", broken',
    "plugins/cache/example/conversations.json": f"[{SECRET}",
    "todos/s1.json": "[]",
}
MANIFEST = {
    "data_files": [
        {"category": category, "filename": f"{category}-000.zip", "export_url": f"https://example.com/{SECRET}"}
        for category in ("conversations", "light_metadata")
    ]
}
EXPORT = zipped({"conversations.json": [conversation(message("m1", "human", "Hello"))]})


def holds_no_secret(bus):
    stored = bus.raw() | bus.files("run_records") | bus.files()
    return not any(SECRET.encode() in content for content in stored.values())


@pytest.mark.parametrize("as_zip", [False, True])
def test_of_a_tools_folder_only_the_logs_are_opened_whatever_it_is_called(bus, as_zip):
    files = {f"my backup/{name}": content for name, content in HOME.items()}
    for name, content in ({"home.zip": zipped(files)} if as_zip else files).items():
        bus.drop(content, name)
    record = bus.run()
    assert (bus.said(), record.warnings) == (SAID, [])
    assert record.counters.files_skipped == {"tool_setting_or_cache": 4}
    assert holds_no_secret(bus)


def test_a_file_of_credentials_is_not_opened_even_if_it_is_named(bus, tmp_path):
    (tmp_path / "auth.json").write_text(lines(*LOG).replace("list files", SECRET))
    with pytest.raises(EventBusError) as caught:
        bus.run(tmp_path / "auth.json")
    assert caught.value.code == "UNRECOGNIZED_INPUT"
    assert holds_no_secret(bus)


def test_a_manifest_alone_says_what_to_download_and_passes_beside_it(bus):
    (fault,) = bus.refuse(MANIFEST, "manifest-1.json").faults
    assert (fault.code, "conversations-000.zip" in fault.remediation) == ("UNRECOGNIZED_INPUT", True)
    bus.drop(zipped({"users.json": [{"email": SECRET}]}), "light_metadata-000.zip")
    assert bus.take(EXPORT, "conversations-000.zip").warnings == []
    assert bus.said() == [("user", "Hello")]
    assert holds_no_secret(bus)
    second = {"category": "conversations", "filename": "conversations-001.zip"}
    (warning,) = bus.take({"data_files": [*MANIFEST["data_files"], second]}, "manifest-1.json").warnings
    assert (warning.code, "conversations-001.zip" in warning.message) == ("FILE_NOT_READ", True)
