"""Named arrays in one file that states its kind and version. Nothing in it is pickled."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from monitor.plugin import InputError, Numbers
from monitor.plugin import replacing as _replacing


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """As the monitor's, but it makes the folder and names the file that it cannot write."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _replacing(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def save_arrays(path: Path, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        np.savez(file, kind=kind, version=version, **arrays)


def check_version(path: Path, kind: str, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{path}: this {kind} has format version {found}, and only versions up to {known} "
            "can be read; upgrade vlfe-monitor"
        )


@contextmanager
def loading_arrays(path: Path, kind: str, version: int) -> Iterator[Mapping[str, Numbers]]:
    """The arrays of a file. A missing or misshapen one met in the body is the file's fault."""
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path}: is not a {kind}, or is cut short")
            file.seek(0)
            with np.load(file, allow_pickle=False) as stored:
                if str(stored.get("kind")) != kind:
                    raise InputError(f"{path}: is not a {kind}")
                check_version(path, kind, int(stored["version"]), version)
                yield stored
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (LookupError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: this {kind} is damaged ({error!r}); make it again") from error
