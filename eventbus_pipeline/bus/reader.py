"""The public reader of a bus."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import date
from typing import BinaryIO

import msgspec

from eventbus_pipeline.bus.checks import Check, LineChecks, fault, lines_of, load_manifest, manifest_faults
from eventbus_pipeline.bus.examine import read_back
from eventbus_pipeline.bus.predicted import Measure
from eventbus_pipeline.contract import wire
from eventbus_pipeline.contract.errors import EventBusError, Fault, error_for, storage_errors
from eventbus_pipeline.contract.models import Event, Manifest
from eventbus_pipeline.contract.times import LAST_MS, Window, checked_day
from eventbus_pipeline.ledger.entry import slices_in_chain
from eventbus_pipeline.storage.folder import SWAP, DataFolder, StrPath


class BusReader:
    """Reads a data folder's bus. It writes nothing and takes no lock, and is safe beside a running writer."""

    def __init__(self, data: StrPath | None = None) -> None:
        self._folder = DataFolder.at(data)
        self._erasing = DataFolder(self._folder / SWAP)
        """Where an erasure that is committed has its files, until they are in their places."""

    def days(self) -> list[date]:
        """The days that have a manifest, in order."""
        with storage_errors():
            return [date.fromisoformat(day) for day in self._folder.days_with_manifest()]

    def manifest(self, day: date | str) -> Manifest:
        return Manifest.model_validate(msgspec.to_builtins(self._manifest(checked_day(day))))

    def events(self, day: date | str) -> Iterator[Event]:
        """The day's events, in the file's order. The whole day is checked before the first is yielded."""
        day = checked_day(day)
        with storage_errors(), ExitStack() as opened:
            file, size = self._checked(day, opened)
            for line in lines_of(file, size):
                yield Event.model_validate(msgspec.json.decode(line))

    def _checked(self, day: str, opened: ExitStack) -> tuple[BinaryIO, int]:
        """If an erasure has come between the manifest and the file, both are read again."""
        while True:
            manifest = self._manifest(day)  # first, because a writer replaces it last
            try:
                file = opened.enter_context(self._open(day))
                return file, self._checked_size(file, day, manifest)
            except EventBusError:
                if self._manifest(day).erasures == manifest.erasures:
                    raise

    def _open(self, day: str) -> BinaryIO:
        for folder in (self._erasing, self._folder):
            with suppress(FileNotFoundError):
                return folder.day_file(day).open("rb")
        raise EventBusError(fault(Check.DAY_FILE_PRESENT, day, "The day file is missing."))

    def _manifest(self, day: str) -> wire.Manifest:
        with storage_errors():
            if isinstance(manifest := load_manifest(self._erasing, day), Fault):
                manifest = load_manifest(self._folder, day)
        if isinstance(manifest, Fault):
            raise error_for(manifest)
        return manifest

    def _checked_size(self, file: BinaryIO, day: str, manifest: wire.Manifest) -> int:
        size, window = os.fstat(file.fileno()).st_size, Window(0, LAST_MS)
        if size > manifest.integrity.bytes >= 0:
            predicted = Measure(slices_in_chain(self._folder, day))
            if read_back(file, size, LineChecks(day, window), predicted).found.is_predicted:
                size = manifest.integrity.bytes  # a commit is under way: read what has been sealed so far
        _, found, checks, _ = read_back(file, size, LineChecks(day, window), Measure([]))
        if faults := checks.faults + manifest_faults(manifest, day, checks.roles, found.sha256, size):
            raise error_for(*faults)
        return size
