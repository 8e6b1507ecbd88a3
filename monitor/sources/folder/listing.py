"""Walking folders."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from monitor.sources.folder.files import report_unreadable


def entries(folder: Path) -> tuple[list[os.DirEntry[str]], list[Path]]:
    """The regular files and the folders in a folder, by name, without the hidden ones."""
    files, folders = [], []
    try:
        with os.scandir(folder) as listing:
            visible = [entry for entry in listing if not entry.name.startswith(".")]
    except OSError as error:
        report_unreadable(folder, error)
        return [], []
    for entry in sorted(visible, key=lambda entry: entry.name):
        try:
            if entry.is_file():
                files.append(entry)
            elif entry.is_dir():
                folders.append(Path(entry.path))
        except OSError:
            # A link that leads to itself.
            continue
    return files, folders


def walk(
    root: Path, enter: Callable[[Path], bool] = lambda folder: True
) -> Iterator[tuple[Path, list[os.DirEntry[str]]]]:
    """Each folder with its files. Links are followed, but no folder is visited twice."""
    seen, pending = set(), [root]
    while pending:
        folder = pending.pop()
        real = folder.resolve()
        if real not in seen:
            seen.add(real)
            if enter(folder):
                files, folders = entries(folder)
                yield folder, files
                pending += reversed(folders)
