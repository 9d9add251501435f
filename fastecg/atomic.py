"""Files that appear whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

DRAFT_PREFIX = ".fastecg-draft-"
_open_drafts: set[Path] = set()


@contextlib.contextmanager
def replacing(path: Path, folder: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write to, and move it to `path` if the block ends well.

    With `folder`, the hidden path is in a folder of its own, for libraries that choose their own file names.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    hidden = path.with_name(f"{DRAFT_PREFIX}{os.urandom(6).hex()}")
    _open_drafts.add(hidden)
    try:
        if folder:
            hidden.mkdir()
        draft = hidden / "whole" if folder else hidden
        yield draft
        draft.replace(path)
    finally:
        discard(hidden)
        _open_drafts.discard(hidden)


def discard(draft: Path) -> None:
    with contextlib.suppress(OSError):
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def discard_open_drafts() -> None:
    """For a process that is about to end while other threads are still writing."""
    for draft in list(_open_drafts):
        discard(draft)
