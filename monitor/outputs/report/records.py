"""One detection and one family's P waves, like figures 3 and 5 of the paper."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from monitor.catalogue.event import Event
from monitor.core.finding import Evidence
from monitor.outputs.report import style
from monitor.outputs.web.details import Member

_PANELS_ACROSS = 3
_DELAYS_S = 30


def detection(event: Event, evidence: list[Evidence]) -> Figure:
    rows, across = -(-len(evidence) // _PANELS_ACROSS), min(len(evidence), _PANELS_ACROSS)
    figure = Figure((style.WIDTH_IN, 2.4 * rows + 2.7))
    grid = figure.add_gridspec(rows + 1, across)
    picks = {pick.station: pick for pick in event.stations}
    for n, station in enumerate(evidence):
        axes = figure.add_subplot(grid[divmod(n, across)])
        _traces(axes, station, event)
        pick = picks.get(station.station)
        axes.set_title(station.station + (f", c = {pick.correlation:.2f}" if pick else ""))
    others = evidence[1 : 1 + _PANELS_ACROSS]
    below = grid[rows, :].subgridspec(1, max(len(others), 1))
    for n, second in enumerate(others):
        _pair(figure.add_subplot(below[n]), evidence[0], second, event, n == len(others) - 1)
    template = f"Template {event.template}{', reversed' if event.reversed_polarity else ''}"
    key = [
        Line2D([], [], color="k", lw=0.8, label=f"Record of {event.time:%Y-%m-%d %H:%M:%S}"),
        Line2D([], [], color=style.COLOURS[event.event_class], label=template),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2)
    return figure


def _traces(axes: Axes, station: Evidence, event: Event) -> None:
    record_s = station.record_start + station.step_s * np.arange(station.record.shape[1])
    template_s = station.template_start + station.step_s * np.arange(station.template.shape[1])
    inside = (record_s >= template_s[0]) & (record_s <= template_s[-1])
    peak = np.nanmax(np.abs(np.c_[station.record[:, inside], station.template])) or 1
    record_s, template_s = record_s - event.seconds, template_s - event.seconds
    axes.axvspan(template_s[0], template_s[-1], color="0.95", lw=0)
    colour = style.COLOURS[event.event_class]
    for level in range(3):
        axes.plot(record_s, station.record[level] / peak * 0.48 - level, "k", lw=0.7)
        axes.plot(template_s, station.template[level] / peak * 0.48 - level, color=colour, lw=0.9)
    axes.set(xlim=record_s[[0, -1]], ylim=(-2.6, 0.75), xlabel="Time after origin (s)")
    axes.set_yticks([0, -1, -2], "ZNE")
    note = f"peak {float(f'{peak * 1e9:.2g}'):,g} nm/s"
    axes.text(0.98, 0.98, note, transform=axes.transAxes, ha="right", va="top", size=7, c="0.35")


def _pair(axes: Axes, first: Evidence, second: Evidence, event: Event, with_key: bool) -> None:
    """Equation 3, from the two stations' correlation curves."""
    delays = {pick.station: pick.delay_s for pick in event.stations}
    at = delays.get(first.station, 0)
    delay = delays.get(second.station, 0) - at
    steps = np.arange(-_DELAYS_S, _DELAYS_S + 1)
    t, dt = np.meshgrid(at + steps, delay + steps)

    def c(station: Evidence, after_s: np.ndarray) -> np.ndarray:
        known_s = station.correlation_start - event.seconds + np.arange(len(station.correlation))
        return np.asarray(np.interp(after_s, known_s, station.correlation, np.nan, np.nan))

    pair = (c(first, t) + c(second, t + dt)) / 2
    image = axes.pcolormesh(t, dt, pair, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    axes.plot(at, delay, "w+", ms=7)
    sites = "-".join(station.station.split(".")[1] for station in (first, second))
    title = f"{sites}, C = {pair[_DELAYS_S, _DELAYS_S]:.2f} at dt = {delay:z.0f} s"
    axes.set_title(title, size=7.5)
    axes.set(xlabel="t (s)", ylabel="dt (s)")
    if with_key:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label="C(t, dt)")


def family_records(template: str, channel: str, members: list[Member]) -> Figure:
    figure = Figure((style.WIDTH_IN, 1.3 + 0.24 * max(len(members), 4)))
    axes = figure.subplots()
    ordered = sorted(members, key=lambda member: -member.mw)
    times = [member.start_s + 0.5 + np.arange(len(member.scaled)) for member in ordered]
    powers = [np.square(member.scaled) for member in ordered]
    # Set by the third strongest, so that one outlier cannot flatten all the others.
    peaks = sorted(power[s > -10].max(initial=0) for s, power in zip(times, powers, strict=True))
    full = peaks[-3 if len(peaks) > 5 else -1] or 1
    for row, (member, seconds, power) in enumerate(zip(ordered, times, powers, strict=True)):
        height, colour = np.minimum(power / full, 1) * 0.9 - row, style.COLOURS[member.kind]
        axes.fill_between(seconds, -row, height, color=colour, alpha=0.3, lw=0)
        axes.plot(seconds, height, color=colour, lw=0.8)
    names = [f"{'template, ' if m.id == template else ''}{m.mw:.2f}" for m in ordered]
    axes.set_yticks(-np.arange(len(ordered)), names)
    for label, member in zip(axes.get_yticklabels(), ordered, strict=True):
        label.set_color(style.COLOURS[member.kind])
    axes.axvline(0, color="#2e9447", lw=0.8)
    axes.set(xlim=(-20, max(s[-1] for s in times)), ylim=(0.6 - len(ordered), 1.1), ylabel="Mw")
    axes.set(xlabel="Time after the predicted P (s)", title=f"Family of {template} at {channel}")
    kinds, labels = {m.kind for m in ordered}, style.LABELS | {"template": "Known template"}
    key = [Line2D([], [], c=style.COLOURS[k], label=v) for k, v in labels.items() if k in kinds]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key))
    return figure
