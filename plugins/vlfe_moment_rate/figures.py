"""A figure of one fit. This module loads matplotlib, so import it only when drawing."""

import numpy as np
from matplotlib.figure import Figure

from monitor.plugin import Quake, distance_km, iso
from vlfe_moment_rate.fit import Fit


def draw_fit(event: Quake, fit: Fit, title: str = "") -> Figure:
    """The moment-rate function above the records and their synthetics, nearest station first."""
    function, rows = fit.function, len(fit.observed)
    figure = Figure(figsize=(11, 3.5 + 0.75 * rows), layout="constrained")
    heading = (
        f"{title} {iso(event.time)[:19]}Z: {function.moment_nm:.2g} N m (Mw {function.mw:.2f}), "
        f"{function.duration_s:.0f} s, variance reduction {fit.variance_reduction:.0%}"
    )
    figure.suptitle(heading.strip(), parse_math=False)
    axes = figure.subplot_mosaic("sss;ZNE", height_ratios=(2.2, 0.75 * rows + 0.3))
    times = fit.uncut.start + np.arange(0, fit.uncut.duration_s, 0.2)
    axes["s"].plot(times - event.time, fit.uncut.at(times), color="0.5", label="before the cut")
    axes["s"].fill_between(times - event.time, function.at(times), alpha=0.7, label="kept")
    axes["s"].set(xlabel="Time from the event's time (s)", ylabel="Moment rate (N m/s)")
    axes["s"].set_ylim(bottom=0)
    axes["s"].legend()

    reach_km = [
        distance_km(event.latitude, event.longitude, r.latitude, r.longitude) for r in fit.observed
    ]
    labels = []
    for row, i in enumerate(np.argsort(reach_km).tolist()):
        seen, made = fit.observed[i], fit.synthetic[i]
        peak = np.abs(seen.zne).max()
        seconds = seen.start - event.time + np.arange(seen.zne.shape[1])
        for name, record, synthetic in zip("ZNE", seen.zne, made.zne, strict=True):
            axes[name].plot(seconds, record / peak / 2 - row, "k", lw=1)
            axes[name].plot(seconds, synthetic / peak / 2 - row, "r--", lw=1)
        labels.append(f"{seen.station}\n{reach_km[i]:.0f} km, {peak * 1e9:,.0f} nm/s")
    for name in "ZNE":
        axes[name].set(title=name, xlabel="Time (s)", yticks=[], ylim=(0.4 - rows, 0.6))
    axes["Z"].set_yticks(-np.arange(rows), labels, fontsize=8, parse_math=False)
    legend = ("record (causal band-pass; one scale a station)", "synthetic")
    figure.legend(axes["Z"].lines[:2], legend, loc="outside lower center", ncols=2, frameon=False)
    return figure
