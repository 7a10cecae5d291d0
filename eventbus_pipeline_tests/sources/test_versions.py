"""A reader whose output changes must raise its version, or what it read before is never put right.

`reader_outputs.json` has, for each version of each format, a hash of what it reported for each test file. When you
raise a version or add a file, `python -m eventbus_pipeline_tests.sources.test_versions` adds the new hashes. It
never changes one that is there.
"""

import hashlib
import json
import tempfile
from pathlib import Path
from unittest import mock

from eventbus_pipeline.admission.chunks import Chunk, Parsing
from eventbus_pipeline.admission.parse import read_chunk
from eventbus_pipeline.admission.recover import rules_of
from eventbus_pipeline.intake.find import Kind
from eventbus_pipeline.intake.snapshot import Input, RawPart, Snapshotter
from eventbus_pipeline.intake.unpack import Member
from eventbus_pipeline.ledger.entry import Snapshot
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.waivers import Waivers
from eventbus_pipeline.settings import Settings
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.sources.test_odd_values import RECORDS, mutants
from eventbus_pipeline_tests.support.harness import SAMPLE, lines
from eventbus_pipeline_tests.support.library import FILES

PINS = Path(__file__).with_name("reader_outputs.json")
ODD = {
    f"odd/{name}.jsonl": lines(*records, *(mutant for record in records for mutant in mutants(record))).encode()
    for name, records in RECORDS.items()
}
EXTRACT = Path(__file__).with_name("journal_extract.jsonl")


def inputs(scratch):
    snapshotter = Snapshotter(
        Ledger(), rules_of(Settings()), Waivers(DataFolder(scratch)), lambda _, path: path, scratch
    )
    for name, content in (FILES | ODD | {"sample.json": SAMPLE.read_bytes()}).items():
        member = Member(name, Kind.POSSIBLE, [content])
        yield name + hashlib.sha256(content).hexdigest(), snapshotter.snapshot_of(member)[0]
    yield "extract", Input("", Snapshot("", 0, "", "", "journal", "lines", ""), EXTRACT, [RawPart(0, "")])


@mock.patch("eventbus_pipeline.contract.producers.thread_messages.now_ms", lambda: 1_741_000_000_000)
def outputs(scratch):
    """By format and version, and then by a hash of the file's name and content."""
    found, rules = {}, rules_of(Settings())
    for name, item in inputs(scratch):
        digest, version = hashlib.sha256(), f"{item.snapshot.format} {FORMATS[item.snapshot.format].version}"
        for extents in Parsing(item).extents(rules, None):
            parsed = read_chunk(Chunk(item, extents, rules, scratch / "spill", {}, scratch))
            digest.update(parsed.spill.read_bytes() + repr([fault.waiver_key for fault in parsed.rejects]).encode())
            digest.update(
                repr([offer.envelope for offer, *_ in parsed.offered()] if parsed.submissions else 0).encode()
            )
        found.setdefault(version, {})[hashlib.sha256(name.encode()).hexdigest()[:8]] = digest.hexdigest()[:8]
    return found


def test_a_readers_output_changes_only_with_its_version(tmp_path):
    pinned, found = json.loads(PINS.read_text()), outputs(tmp_path)
    assert {name.partition(" ")[0] for name in found} == set(FORMATS), "every format needs a story"
    changed = [
        name for name, files in found.items() if any(pinned.get(name, {}).get(f, h) != h for f, h in files.items())
    ]
    assert changed == [], "raise the version of these readers"
    assert [name for name, files in found.items() if files.keys() - pinned.get(name, {}).keys()] == [], __doc__


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        old, new = json.loads(PINS.read_text()), outputs(Path(folder))
    kept = {
        name: {file: old.get(name, {}).get(file, digest) for file, digest in files.items()}
        for name, files in new.items()
    }
    PINS.write_text(json.dumps(kept, indent=1, sort_keys=True) + "\n")
