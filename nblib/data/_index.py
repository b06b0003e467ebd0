"""List the files of a folder or archive with their contents, scanning only those that have changed."""

import hashlib
import json
import math
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import obspy
from tqdm import tqdm

from nblib.cores import run_on_cores
from nblib.data import limits
from nblib.data._archives import unpack
from nblib.data._contents import Contents
from nblib.data._scan import ARCHIVE, scan
from nblib.errors import InputError
from nblib.storage import atomic_path, cache_folder

RESULTS_MARKER = ".nblib-results"
# A trace with a blank network that is saved under its identifier, as .STA..BHZ, is not meant to be hidden.
_BLANK_NETWORK = re.compile(r"\.\w{1,8}\.[\w-]{0,2}\.\w{1,3}(?![^\W_])")
_BOOKKEEPING = re.compile(
    r"\._.*|\.nblib-.*|\.[0-9a-f]{32}\.part.*|\.(DS_Store|complete|unpacked\.json|git\w*|ipynb_checkpoints)"
    r"|__MACOSX|__pycache__"
)
_SAVE_EVERY_S = 30.0
_PARALLEL_FILES = 4000
_BATCHES = 200


class File(NamedTuple):
    """`name` is the path as the user knows it: from the data set's folder, and through any archive."""

    name: str
    path: Path
    contents: Contents


def index_files(source: Path) -> list[File]:
    """Every file at or under `source`, in order of name. Folders that are not entered count as files."""
    index = _Index(source)
    listed = list(_walk(source, "", set())) if source.is_dir() else [(source.name, source, "")]
    files = list(index.files(listed))
    index.save(final=True)
    return files


def _walk(folder: Path, prefix: str, seen: set[str]) -> Iterator[tuple[str, Path, str]]:
    """Names, paths, and the reason for any that is not to be read."""
    seen.add(os.path.realpath(folder))
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        name, path = prefix + entry.name, folder / entry.name
        if _BOOKKEEPING.fullmatch(entry.name):
            continue
        if entry.name.startswith(".") and not _BLANK_NETWORK.match(entry.name):
            yield name, path, "hidden; take the dot off its name to have it read"
        elif entry.is_file():
            seen.add(name)
            if len(seen) > limits.FILES_IN_FOLDER:
                raise InputError(
                    f"{folder} takes the data set past the limit of {limits.FILES_IN_FOLDER:,} files."
                )
            yield name, path, ""
        elif not entry.is_dir():
            yield name, path, "a broken link or special file"
        elif reason := _reason_to_stay_out(path, seen):
            yield f"{name}/", path, reason
        else:
            yield from _walk(path, f"{name}/", seen)


def _reason_to_stay_out(folder: Path, seen: set[str]) -> str:
    real = os.path.realpath(folder)
    if real in seen:
        return "a link to a folder that is already read"
    if not os.access(folder, os.R_OK | os.X_OK):
        return "a folder that you may not read"
    if (folder / RESULTS_MARKER).exists() or _is_our_summary(folder / "summary.json"):
        return "results of nblib"
    if (folder / "pyvenv.cfg").exists():
        return "a Python environment"
    return "the cache of nblib" if (folder / "index").is_dir() and real == str(_cache_root()) else ""


def _cache_root() -> Path:
    return cache_folder("index").parent.resolve()


def _is_our_summary(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        return path.is_file() and {"format_version", "status"} <= set(json.loads(path.read_bytes()))
    return False


@cache
def _reader_version() -> bytes:
    """Changes with the code that reads files, so that no stale reading outlives an upgrade."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(sources + obspy.__version__.encode()).digest()


def _seal(body: bytes) -> bytes:
    return hashlib.sha256(_reader_version() + body).hexdigest().encode()


def _stamp(path: Path) -> list[int]:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return [0]


def _scan_batch(paths: list[Path]) -> list[Contents]:
    return [scan(path) for path in paths]


def _scan_all(paths: list[Path], size_bytes: int) -> Iterable[tuple[Path, Contents]]:
    """In any order, and on several cores where the work repays starting them."""
    scanned = ((path, scan(path)) for path in paths)
    if len(paths) > _PARALLEL_FILES or (len(paths) > 8 and size_bytes > limits.GIGABYTE):
        size = math.ceil(len(paths) / _BATCHES)
        batches = [paths[first : first + size] for first in range(0, len(paths), size)]
        done = run_on_cores(_scan_batch, [(batch,) for batch in batches])
        scanned = (pair for number, found in done for pair in zip(batches[number], found, strict=True))
    return tqdm(scanned, "reading files", len(paths), unit="file", leave=False, delay=5, mininterval=1)


class _Index:
    """The stored contents of one source's files: a checksum line, then JSON."""

    def __init__(self, source: Path) -> None:
        self._path = cache_folder("index") / f"{hashlib.sha256(os.fsencode(source)).hexdigest()[:32]}.json"
        self._old: dict[str, Any] = {}
        self._new: dict[str, Any] = {}
        self._saved_at, self._changed = time.monotonic(), False
        with suppress(OSError):
            seal, _, body = self._path.read_bytes().partition(b"\n")
            if seal == _seal(body):
                self._old = json.loads(body)

    def files(self, listed: list[tuple[str, Path, str]]) -> Iterator[File]:
        found = self._contents([path for _, path, reason in listed if not reason])
        for name, path, reason in listed:
            contents = Contents(reason=reason) if reason else found[path]
            if contents.format != ARCHIVE:
                yield File(name, path, contents)
                continue
            try:
                folder, left_out = unpack(path, contents.sha256)
            except InputError as error:
                yield File(name, path, Contents(reason=str(error).removeprefix(f"{path.name} "), broken=True))
                continue
            yield from (
                File(f"{name}/{member}", path, Contents(reason=why)) for member, why in left_out.items()
            )
            yield from self.files(list(_walk(folder, f"{name}/", set())))

    def _contents(self, paths: list[Path]) -> dict[Path, Contents]:
        found, stale = {}, {}
        for path in paths:
            stamp, entry = _stamp(path), self._old.get(str(path))
            if entry and entry[0] == stamp:
                self._new[str(path)], found[path] = entry, Contents.from_stored(entry[1])
            else:
                stale[path] = stamp
        for path, contents in _scan_all(list(stale), sum(stamp[0] for stamp in stale.values())):
            found[path] = contents
            # A failure may pass, as when a disk comes back, so it is not remembered.
            if not contents.broken:
                self._new[str(path)], self._changed = [stale[path], contents.stored()], True
            if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
                self.save(final=False)
        return found

    def save(self, final: bool) -> None:
        """Saving on the way lets a long first scan resume. A full disk only makes the next one slow."""
        if self._changed or len(self._new) != len(self._old):
            body = json.dumps(self._new if final else self._old | self._new).encode()
            with suppress(OSError), atomic_path(self._path) as scratch:
                scratch.write_bytes(_seal(body) + b"\n" + body)
        self._saved_at = time.monotonic()
