"""`vlfe-monitor init`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from monitor.core.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("region.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a commented configuration file to start from."""
    text = resources.files("monitor.config").joinpath("starter.yaml").read_text(encoding="utf-8")
    if path.is_dir():
        path /= "region.yaml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already; --force replaces it") from None
    print(f"Wrote {path}. Edit it, then run: vlfe-monitor check {path}")
