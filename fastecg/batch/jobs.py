"""What is done to one record. The same function runs in a thread, a process or a cluster's worker."""

import errno
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fastecg
from fastecg.batch.inputs import Source
from fastecg.batch.outcome import Outcome, Status, beat_portrait, medians_of, medians_of_file
from fastecg.errors import InputError, MissingExtraError, collecting_warnings
from fastecg.kernels.base.cores import using_cores
from fastecg.readers.channels import Request
from fastecg.readers.reading import main_file, read_file
from fastecg.recording import Recording
from fastecg.results.annotation_writing import DEFAULT_EXTENSION
from fastecg.results.annotations import read_marks
from fastecg.results.saving import save
from fastecg.results.signal_files import signal_csv_parts, signal_wfdb_parts
from fastecg.waves import MARKS

_STOPS_THE_BATCH = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    out: Path
    method: str = "auto"
    format: str = "csv"
    fs: float | None = None
    leads: tuple[str, ...] = ()
    seed: int = 0
    time_scale: float = 1.0
    resume: bool = False
    alone: bool = False  # the only record, which may then use every core

    @abstractmethod
    def targets(self, source: Source) -> list[Path]:
        """The files that the job writes. The first is written last, so it shows that the record is done."""

    @abstractmethod
    def _work(self, source: Source, recording: Recording) -> Outcome: ...

    def _already_done(self, source: Source) -> Outcome:
        return Outcome(source.name, Status.RESUMED)

    def __call__(self, source: Source) -> Outcome:
        """Whatever goes wrong becomes the outcome, so that one bad record never stops a batch."""
        recording = None
        try:
            if self.resume and all(target.is_file() for target in self.targets(source)):
                return self._already_done(source)
            with collecting_warnings() as notes:
                # The kernels work in float32, so reading into it changes no result and halves the memory.
                recording = read_file(main_file(source.path), Request(self.fs, self.leads, np.float32))
                self.targets(source)[0].parent.mkdir(parents=True, exist_ok=True)
                with using_cores(recording.signal.size * self.alone):
                    return self._work(source, recording)._replace(notes=tuple(notes))
        except OSError as error:
            if error.errno in _STOPS_THE_BATCH:
                return Outcome(source.name, Status.CANNOT_WRITE, f"cannot write to {self.out}: {error.strerror}")
            return Outcome(source.name, Status.FAILED, str(error))
        except (InputError, MissingExtraError) as error:
            return Outcome(
                source.name, Status.IGNORED if source.optional and recording is None else Status.FAILED, str(error)
            )
        except MemoryError:
            return Outcome(source.name, Status.FAILED, "there is not enough memory; try fewer --jobs, or --lead")
        except Exception as error:
            return Outcome(source.name, Status.FAILED, f"unexpected {type(error).__name__}: {error}")


@dataclass(frozen=True, kw_only=True)
class Delineate(Job):
    examples: str | None = None
    portraits: bool = False
    read_back: bool = False  # summarise a record that is already done from its result file

    def targets(self, source: Source) -> list[Path]:
        return [self.out / f"{source.name}.{'csv' if self.format == 'csv' else DEFAULT_EXTENSION}"]

    def _work(self, source: Source, recording: Recording) -> Outcome:
        examples = None
        if self.examples:
            examples = dict(zip(MARKS, read_marks(source.path.with_suffix(f".{self.examples}")).T, strict=True))
        waves = fastecg.delineate(
            recording, method=self.method, examples=examples, seed=self.seed, time_scale=self.time_scale
        )
        (waves.to_csv if self.format == "csv" else waves.to_wfdb)(self.targets(source)[0])
        portrait = beat_portrait(waves, self.time_scale) if self.portraits else None
        return Outcome(
            source.name, Status.DONE, beats=len(waves), medians=medians_of(waves), unit=waves.unit, portrait=portrait
        )

    def _already_done(self, source: Source) -> Outcome:
        if self.format != "csv" or not self.read_back:
            return super()._already_done(source)
        beats, medians = medians_of_file(self.targets(source)[0])
        return Outcome(source.name, Status.RESUMED, beats=beats, medians=medians)


@dataclass(frozen=True, kw_only=True)
class Denoise(Job):
    components: bool = False

    def targets(self, source: Source) -> list[Path]:
        names = [source.name, f"{source.name}_components"][: 1 + self.components]
        return [
            self.out / f"{name}{suffix}"
            for name in names
            for suffix in ([".csv"] if self.format == "csv" else [".hea", ".dat"])
        ]

    def _work(self, source: Source, recording: Recording) -> Outcome:
        parts_of, targets = signal_csv_parts if self.format == "csv" else signal_wfdb_parts, self.targets(source)
        if self.components:
            parts = vars(fastecg.decompose(recording, time_scale=self.time_scale))
            signal = np.stack(list(parts.values()), axis=2).reshape(len(recording.signal), -1)
            names = tuple(f"{lead} {wave.upper()}" for lead in recording.leads for wave in parts)
            save(parts_of(replace(recording, signal=signal, leads=names), str(targets[len(targets) // 2])), None)
        clean = fastecg.denoise(recording, method=self.method, seed=self.seed, time_scale=self.time_scale)
        save(parts_of(replace(recording, signal=clean), str(targets[0])), None)
        return Outcome(source.name, Status.DONE, f"{len(clean):,} samples in {len(recording.leads)} leads")
