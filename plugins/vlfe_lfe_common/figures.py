"""Saving figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from monitor.plugin import InputError
from vlfe_lfe_common.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_figure_name(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")


def save_figure(figure: "Figure", path: Path) -> None:
    check_figure_name(path)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)
