"""The named data sets: the package's `data_manifest.yaml`, with the working folder's laid over it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from nblib.data import limits
from nblib.data._cells import decode
from nblib.errors import InputError

FILE_NAME = "data_manifest.yaml"
FORMAT_VERSION = 1
_PACKAGE = Path(__file__).resolve().parents[1]
_SHIPPED_FOLDERS = _PACKAGE / "bundled", _PACKAGE.parent
_NEEDED = {
    "package": ("package", "path"),
    "download": ("files",),
    "fdsn": ("service",),
    "twin": (),
    "folder": ("path",),
}


@dataclass(frozen=True)
class Entry:
    """One data set. `fields` is its part of the manifest at `manifest`."""

    name: str
    kind: str
    fields: Mapping[str, Any]
    manifest: Path

    def text(self, key: str) -> str:
        value = self.fields.get(key) or ""
        if key == "columns" and isinstance(value, dict):
            return ", ".join(f"{role}={heading}" for role, heading in value.items())
        return (", ".join(map(str, value)) if isinstance(value, list) else str(value)).strip()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.manifest}, data set {self.name}: {problem}.")


def read_manifest() -> dict[str, Entry]:
    """Every named data set. Notebooks run one folder down, so the parent folder is searched too."""
    entries: dict[str, Entry] = {}
    for folders in (_SHIPPED_FOLDERS, (Path.cwd(), Path.cwd().parent)):
        path = next((folder / FILE_NAME for folder in folders if (folder / FILE_NAME).is_file()), None)
        entries |= _entries(path) if path else {}
    return entries


@lru_cache(maxsize=8)
def _document(path: Path, content: bytes) -> Any:
    import yaml

    # The compiled parser is ten times as quick, but deep nesting would overflow its stack.
    is_shipped = path.parent in _SHIPPED_FOLDERS
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader) if is_shipped else yaml.BaseLoader
    try:
        # Every value stays text, so that a network called NO or a location 00 is not reinterpreted.
        document = yaml.load(decode(content), loader) or {}
        return _expanded(document, iter(range(limits.MANIFEST_VALUES)))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    except (RecursionError, OverflowError):
        raise InputError(
            f"{path} nests its lists or aliases too deeply, or past the limit of "
            f"{limits.MANIFEST_VALUES:,} values. Write them out."
        ) from None


def _expanded(value: Any, allowance: Iterator[int]) -> Any:
    """A value with its aliases written out, and its merge keys (`<<`) applied."""
    if next(allowance, None) is None:
        raise OverflowError
    if isinstance(value, list):
        return [_expanded(item, allowance) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {key: _expanded(item, allowance) for key, item in value.items()}
    bases = fields.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        fields = (base if isinstance(base, dict) else {}) | fields
    return fields


def _entries(path: Path) -> dict[str, Entry]:
    if path.stat().st_size > limits.MANIFEST_BYTES:
        raise InputError(f"{path} is past the limit of {limits.MANIFEST_BYTES:,} bytes for a manifest.")
    document = _document(path, path.read_bytes())
    datasets = document.get("datasets") or {} if isinstance(document, dict) else None
    if not isinstance(datasets, dict) or not all(isinstance(fields, dict) for fields in datasets.values()):
        raise InputError(f"{path} must hold `datasets:`, with the fields of each data set under its name.")
    if document.get("format_version", str(FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise InputError(f"{path} has a format_version that this nblib does not know; upgrade nblib.")
    entries = {name: Entry(name, str(fields.get("kind")), fields, path) for name, fields in datasets.items()}
    for entry in entries.values():
        if not re.fullmatch(r"\w[\w.-]*", entry.name):
            raise entry.error("a name may hold only letters, digits, dots and hyphens")
        if entry.kind not in _NEEDED:
            raise entry.error(f"its kind must be one of {', '.join(_NEEDED)}")
        if missing := [key for key in _NEEDED[entry.kind] if key not in entry.fields]:
            raise entry.error(f"it needs {' and '.join(missing)}")
    return entries
