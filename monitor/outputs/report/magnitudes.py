"""Magnitudes against time and by frequency, like figure 8 of the paper."""

from datetime import UTC

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from monitor.core.arrays import Floats, Ints
from monitor.core.times import DAY_S
from monitor.outputs.report import style
from monitor.outputs.report.style import Dot

_BIN = 0.1


def time_magnitude(dots: list[Dot]) -> Figure:
    figure = Figure((style.WIDTH_IN, 3.2))
    axes = figure.subplots()
    days = [dot.time / DAY_S for dot in dots]
    style.scatter(axes, dots, days, [dot.mw or 0 for dot in dots])
    margin = max(0.03 * np.ptp(days), 0.01)
    axes.set(xlim=(min(days) - margin, max(days) + margin), ylabel="Mw", xlabel="Time (UTC)")
    axes.margins(y=0.1)
    locator = dates.AutoDateLocator(UTC, minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    labels = dates.ConciseDateFormatter(locator, UTC)  # type: ignore[no-untyped-call]
    labels.formats[2] = labels.zero_formats[2] = labels.zero_formats[3] = "%d %b"
    labels.offset_formats[2:] = ["%Y", *["%d %b %Y"] * 3]
    axes.xaxis.set_major_formatter(labels)
    axes.grid(lw=0.4, color="0.9")
    figure.legend(handles=style.class_key(dots), loc="outside lower center", ncols=4)
    return figure


def binned(magnitudes: list[float]) -> tuple[Floats, Ints]:
    """The lower edges of bins 0.1 wide, and the count in each."""
    bins = np.floor(np.round(np.array(magnitudes) / _BIN, 6)).astype(int)
    counts = np.bincount(bins - bins.min())
    return (bins.min() + np.arange(len(counts))) * _BIN, counts


def frequency_magnitude(by_class: dict[str, list[float]]) -> Figure:
    figure = Figure((style.WIDTH_IN, 3.2))
    panels = figure.subplots(1, len(by_class), squeeze=False, sharex=True)[0]
    for axes, (kind, magnitudes) in zip(panels, by_class.items(), strict=True):
        edges, counts = binned(magnitudes)
        at_least = np.cumsum(counts[::-1])[::-1]
        look = {"color": style.COLOURS[kind], "alpha": 0.6, "edgecolor": "white", "lw": 0.4}
        axes.bar(edges, counts, _BIN, align="edge", **look)
        axes.set(xlabel="Mw", ylabel="Number in each 0.1 (bars)", ylim=(0, 1.6 * counts.max()))
        axes.set_title(f"{style.LABELS[kind]} ({len(magnitudes):,})")
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        total, mode = axes.twinx(), counts.argmax()
        total.semilogy(edges, at_least, "k.-", lw=0.9, ms=4)
        span = np.array([edges[0], edges[-1] + _BIN])
        total.semilogy(span, at_least[mode] * 10 ** (edges[mode] - span), "-.", c="0.4", lw=0.7)
        total.set(ylabel="Number of at least Mw (line)", ylim=(0.7, max(2 * len(magnitudes), 12)))
        total.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        total.yaxis.set_minor_formatter(ticker.NullFormatter())
        total.legend(total.lines[1:], ["b = 1"], loc="upper right")
    return figure
