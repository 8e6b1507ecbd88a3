"""Saving figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from monitor.core.errors import InputError
from vlfe_lfe_common.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(figure: "Figure", path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=130)
