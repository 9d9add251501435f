"""Run a job over many records, a few at a time, and give their outcomes in order."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastecg.atomic import check_writable, discard_abandoned_drafts
from fastecg.batch.inputs import Source
from fastecg.batch.jobs import Job
from fastecg.batch.outcome import Outcome, Status
from fastecg.batch.workers import Workers
from fastecg.readers.wfdb_record import named_files

_QUEUED_FOR_A_WORKER = 8


def prepare_folder(out: Path, resume: bool) -> None:
    """Make the output folder, and fail at once if it cannot be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        check_writable(out)
    except OSError as error:
        raise OSError(f"cannot write to {out}: {error.strerror}") from error
    if resume:
        discard_abandoned_drafts(str(out))


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


class Inputs:
    """The files that a batch reads, known by inode so that no link or other spelling hides one."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources, self._known = sources, set[tuple[int, int] | None]()

    def __contains__(self, path: Path) -> bool:
        if (identity := _identity(path)) is None:
            return False
        if not self._known:
            for source in self._sources:
                self._known.add(_identity(source.path))
                with suppress(OSError, ValueError):
                    self._known.update(map(_identity, named_files(source.path) if source.path.suffix == ".hea" else ()))
        return identity in self._known


def outcomes(job: Job, sources: Sequence[Source], workers: Workers) -> Iterator[Outcome]:
    """Raises OSError when the disk is full, since every later record would fail too."""
    inputs, written = Inputs(sources), set[int]()
    queue: deque[tuple[Source, Future[Any] | Outcome]] = deque()
    room = 0
    for index, source in enumerate(sources):
        targets = job.targets(source)
        names = {hash(str(target).casefold()) for target in targets}
        if clash := next((target for target in targets if target in inputs), None):
            queue.append(
                (
                    source,
                    Outcome(
                        source.name, Status.FAILED, f"the result would replace the input {clash}; choose another --out"
                    ),
                )
            )
        elif names & written:
            queue.append(
                (source, Outcome(source.name, Status.FAILED, "its result has the name of another record's; rename it"))
            )
        else:
            queue.append((source, workers.submit(job, source)))
        written |= names if len(targets) > 1 else set()
        room = _QUEUED_FOR_A_WORKER * workers.width() if index % 100 == 0 else room
        while len(queue) >= room:
            yield _settled(*queue.popleft(), job, workers)
    while queue:
        yield _settled(*queue.popleft(), job, workers)


def _settled(source: Source, pending: Future[Any] | Outcome, job: Job, workers: Workers, retry: bool = True) -> Outcome:
    try:
        outcome = pending if isinstance(pending, Outcome) else pending.result()
    except (Exception, CancelledError) as error:  # the job catches its own errors, so this is a lost worker
        if retry:
            return _settled(source, workers.submit(job, source), job, workers, retry=False)
        return Outcome(source.name, Status.FAILED, f"its worker was lost ({type(error).__name__})")
    if outcome.status is Status.CANNOT_WRITE:
        raise OSError(outcome.message)
    return outcome
