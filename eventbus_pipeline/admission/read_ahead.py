"""Has the workers read logs while later files are still being copied. A log is read by itself, so it need not wait."""

from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING

from eventbus_pipeline.intake.snapshot import Input
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.storage.workers import abandon

if TYPE_CHECKING:
    from eventbus_pipeline.admission.chunks import Parsed


class ReadAhead:
    def __init__(self, run: Run, rules: Rules) -> None:
        self._run, self._rules, self._bytes, self._waiting = run, rules, 0, list[Input]()
        self._begun: dict[tuple[str, Path | None], Future[Parsed]] = {}

    def offer(self, item: Input) -> None:
        if not (item.draft and FORMATS[item.snapshot.format].is_log) or item.is_retained:
            return
        run, self._bytes = self._run, self._bytes + item.size
        self._waiting.append(item)
        if len(self._waiting) + len(self._begun) > 1 and run.workers.pay_for(self._bytes):
            self._begin()

    def _begin(self) -> None:
        from eventbus_pipeline.admission.chunks import Chunk  # noqa: PLC0415
        from eventbus_pipeline.admission.filtering import is_filtered  # noqa: PLC0415
        from eventbus_pipeline.admission.parse import read_chunk  # noqa: PLC0415

        run, items, self._waiting = self._run, self._waiting, []
        for item in (item for item in items if not is_filtered(item, run.folder, run.settings.mask_secrets)):
            chunk = Chunk(item, None, self._rules, Path(f"{item.draft}-spill"), {}, run.folder)
            self._begun[item.origin, item.draft] = run.workers.begin(read_chunk, chunk)

    def result(self, item: Input) -> "Parsed | None":
        """None if it was not begun, or if the filter has changed it since."""
        begun = self._begun.get((item.origin, item.draft))
        return begun.result() if begun else None

    def close(self) -> None:
        abandon(self._begun.values())
