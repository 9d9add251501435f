"""Download a database from PhysioNet, with checksums and resuming."""

import hashlib
import os
import re
from http import HTTPStatus
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from fastecg.errors import InputError, import_extra

PHYSIONET = "https://physionet.org/files"
_TIMEOUT_S = (8, 60)  # to connect, and between two pieces of an answer
_LISTED = re.compile(r"([0-9a-f]{64}) +\*?(.+)")
_NOT_RECORDS = ("doc", "mitdbdir", "x_mitdb")  # web pages, and a second copy of some records
_TRIES = 3
_BYTES_AT_ONCE = 2**14  # little is lost when a download is cut off


class Database(NamedTuple):
    version: str
    credit: str


DATABASES = {
    "qtdb": Database("1.0.0", "Laguna et al., 1997"),
    "ludb": Database("1.0.1", "Kalyakulina et al., 2020"),
    "mitdb": Database("1.0.0", "Moody and Mark, 2001"),
}


def fetch_database(name: str, out: Path, url: str = PHYSIONET) -> int:
    """Returns the number of files. Until its checksum matches, a file has a name that ends in `.part`.

    So a file that has its final name and another checksum is not as fastecg wrote it, and is never replaced.
    """
    from tqdm import tqdm

    requests = import_extra("requests", "fetch")
    base = f"{url.rstrip('/')}/{name}/{DATABASES[name].version}"
    in_the_way = []
    with requests.Session() as session:
        try:
            listing = session.get(f"{base}/SHA256SUMS.txt", timeout=_TIMEOUT_S)
            listing.raise_for_status()
            files = _files(listing.text, base)
            for relative, checksum in tqdm(files.items(), unit="file", disable=None, leave=False):
                if not os.path.lexists(out / relative):
                    _fetch_file(session, f"{base}/{quote(relative)}", out / relative, checksum)
                elif not _matches(out / relative, checksum):
                    in_the_way.append(relative)
        except requests.HTTPError as error:
            raise OSError(
                f"{error.request.url} answered {error.response.status_code} {error.response.reason}"
            ) from error
        except requests.RequestException as error:
            raise OSError(f"cannot reach {url}: check the network, then run the command again to go on") from error
    if in_the_way:
        raise FileExistsError(
            f"these files in {out} are not the database's, so they are kept: {', '.join(in_the_way)}. "
            "To fetch the database's own, move them and run the command again"
        )
    return len(files)


def _files(listing: str, base: str) -> dict[str, str]:
    files = {match[2]: match[1] for line in listing.splitlines() if (match := _LISTED.fullmatch(line.strip()))}
    for relative in files:
        path = PurePosixPath(relative)
        if path.is_absolute() or ".." in path.parts or re.search(r"[\\:]", relative):
            raise InputError(f"the list at {base} names {relative!r}, which is outside the database's folder")
    if not files:
        raise InputError(f"{base} has no list of checksums")
    return {
        relative: checksum for relative, checksum in files.items() if relative.partition("/")[0] not in _NOT_RECORDS
    }


def _matches(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum


def _fetch_file(session: Any, url: str, path: Path, checksum: str) -> None:
    import requests

    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    if part.is_symlink():
        raise FileExistsError(f"{part} is a link to another file, so it is kept; move it and run the command again")
    for tries_left in reversed(range(_TRIES)):
        try:
            _download_rest(session, url, part)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
            if not tries_left:
                raise OSError(f"the download of {path.name} was cut off; run the command again to go on") from error
            continue
        if _matches(part, checksum):
            part.replace(path)
            return
        part.unlink(missing_ok=True)
    raise OSError(f"{path.name} does not match its checksum, and was not kept")


def _download_rest(session: Any, url: str, part: Path) -> None:
    have = part.stat().st_size if part.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # nothing is left
            return
        response.raise_for_status()
        with part.open("ab" if response.status_code == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
            for chunk in response.iter_content(_BYTES_AT_ONCE):
                file.write(chunk)
