"""Where cached files live, and how any file is written so that it is whole or absent."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_dir

from nblib.fingerprints import code_key as code_key


def cache_folder(purpose: str) -> Path:
    """A folder under `NBLIB_CACHE`, or else under the user's cache folder; made if absent."""
    root = os.environ.get("NBLIB_CACHE") or user_cache_dir("nblib")
    folder = Path(root).expanduser() / purpose
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """A scratch path to write to, which replaces `target` only if the block ends without error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def content_key(*parts: object) -> str:
    """A file name that changes whenever the `repr` of any part does."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
