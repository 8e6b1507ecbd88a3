"""What the figures share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from monitor.core.arrays import Floats

# Two columns of a journal.
WIDTH_IN = 7.1
SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "figure.constrained_layout.use": True,
    # Names come from users' files, and a dollar sign in one is not mathematics.
    "text.parse_math": False,
}
# In the order of drawing.
LABELS = {
    "lfe": "LFE",
    "pending": "Pending",
    "undetermined": "Undetermined",
    "earthquake": "Earthquake",
    "vlfe": "VLFE",
}
COLOURS = {
    "lfe": "#0b8a7a",
    "pending": "#6f7b89",
    "undetermined": "#b87700",
    "earthquake": "#2273c9",
    "vlfe": "#c81e8c",
    "template": "#333333",
}
_CROWD = 2500


@dataclass(frozen=True, slots=True)
class Dot:
    """An event as a figure needs it."""

    time: float
    latitude: float
    longitude: float
    mw: float | None
    kind: str
    confirmed: bool


def _area(mw: ArrayLike) -> Floats:
    return np.asarray(np.clip(3.6 + 2.6 * (np.asarray(mw) - 4), 2, 13) ** 2)


def scatter(axes: Axes, dots: list[Dot], x: ArrayLike, y: ArrayLike) -> None:
    """Circles sized by magnitude and coloured by class; candidates are hollow."""
    kinds, sure = np.array([d.kind for d in dots]), np.array([d.confirmed for d in dots], bool)
    areas = _area([d.mw or 0 for d in dots])
    x, y = np.asarray(x), np.asarray(y)
    for kind in (kind for kind in LABELS if kind in kinds):
        own, colour = kinds == kind, COLOURS[kind]
        # In a class so crowded, all but the largest events are specks.
        if own.sum() > _CROWD:
            small = own & (areas <= np.sort(areas)[-100])
            axes.scatter(x[small], y[small], 1, colour, lw=0, alpha=0.5, rasterized=True, zorder=2)
            own &= ~small
        for chosen, face, edge in ((own & ~sure, "none", colour), (own & sure, colour, "white")):
            look: dict[str, Any] = {"facecolors": face, "edgecolors": edge, "linewidths": 0.5}
            axes.scatter(x[chosen], y[chosen], areas[chosen], alpha=0.9, zorder=3, **look)


def key_mark(label: str, colour: str, marker: str = "o", size: float = 5, **look: Any) -> Line2D:
    return Line2D([], [], ls="", marker=marker, ms=size, color=colour, label=label, **look)


def class_key(dots: list[Dot]) -> list[Line2D]:
    kinds = [dot.kind for dot in dots]
    present = [kind for kind in reversed(LABELS) if kind in kinds]
    marks = [key_mark(f"{LABELS[k]} ({kinds.count(k):,})", COLOURS[k]) for k in present]
    if not all(dot.confirmed for dot in dots):
        marks.append(key_mark("Candidate (one pair)", "0.4", mfc="none", mew=0.6))
    return marks


def size_key(dots: list[Dot]) -> list[Line2D]:
    sizes = sorted({round(dot.mw) for dot in dots if dot.mw and dot.mw >= 3.5})
    return [key_mark(f"Mw {mw}", "0.6", size=float(np.sqrt(_area(mw))), mew=0) for mw in sizes]
