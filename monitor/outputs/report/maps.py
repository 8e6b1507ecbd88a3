"""Maps of all events and of one family, like figures 6 and 4 of the paper."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from monitor.core.arrays import Floats
from monitor.core.geo import KM_PER_DEGREE, wrap_longitude
from monitor.core.quake import Quake
from monitor.outputs.report import style
from monitor.outputs.report.style import Dot
from monitor.outputs.web.coastlines import land_rings
from monitor.templates.bank import Bank

_ASPECT_RANGE = (0.6, 1.0)
_SCALE_BARS_KM = (2, 5, 10, 20, 50, 100, 200, 500)
_STATION_COLOUR = "#2e9447"


def longitude_span(longitudes: ArrayLike) -> tuple[float, float]:
    """The narrowest west and east that hold them all. East may be beyond 180°."""
    ordered = np.sort(np.asarray(longitudes, float))
    widest = int(np.diff(ordered, prepend=ordered[-1] - 360).argmax())
    return float(ordered[widest]), float(ordered[widest - 1] + 360 * (widest > 0))


class _Map:
    """An equirectangular map, true to scale at its middle."""

    def __init__(
        self,
        axes: Axes,
        places: Sequence[Dot | Quake],
        least_deg: float,
        shape: float | None = None,
    ) -> None:
        west, east = longitude_span([place.longitude for place in places])
        south, north = (extreme(place.latitude for place in places) for extreme in (min, max))
        self.axes, self._middle = axes, (west + east) / 2
        latitude = (south + north) / 2
        narrowing = max(np.cos(np.radians(latitude)), 0.1)
        wide, high = np.maximum(
            1.3 * np.array([(east - west) * narrowing, north - south]), least_deg
        )
        self.shape = shape or float(np.clip(high / wide, *_ASPECT_RANGE))
        wide = max(wide, high / self.shape)
        across, up = min(wide / narrowing / 2, 180), wide * self.shape / 2
        axes.set_xlim(self._middle - across, self._middle + across)
        axes.set_ylim(max(latitude - up, -90), min(latitude + up, 90))
        axes.set_aspect(1 / narrowing)
        axes.set_facecolor("#eef4fa")
        for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda v, _, s=sides: _degrees(v, s)))
        self._draw_land()
        self._draw_scale(wide * KM_PER_DEGREE)

    def x(self, longitudes: ArrayLike) -> Floats:
        west = self._middle - 180
        return np.asarray((np.asarray(longitudes, float) - west) % 360 + west)

    def _draw_scale(self, width_km: float) -> None:
        km = next((km for km in _SCALE_BARS_KM if km >= width_km / 12), None)
        if km:
            left, place = 0.96 - km / width_km, self.axes.transAxes
            self.axes.plot([left, 0.96], [0.04, 0.04], "k|-", lw=0.8, transform=place, zorder=6)
            self.axes.text((left + 0.96) / 2, 0.055, f"{km} km", ha="center", transform=place)

    def _draw_land(self) -> None:
        low, high = np.array([self.axes.get_xlim(), self.axes.get_ylim()]).T
        paths = []
        for ring in land_rings():
            least, most = ring.min(axis=0), ring.max(axis=0)
            for shift in ((-360, 0), (0, 0), (360, 0), (720, 0)):
                if (least + shift < high).all() and (most + shift > low).all():
                    # A continent is drawn in to a frame round the map, to keep the PDF small.
                    near = np.clip(ring + shift, low - 1, high + 1)
                    moved = np.diff(near, axis=0, prepend=np.nan).any(axis=1)
                    paths.append(Path(np.r_[near[moved], near[:1]], closed=True))
        if paths:
            land = Path.make_compound_path(*paths)
            self.axes.add_artist(PathPatch(land, fc="#e9e4d4", ec="0.45", lw=0.4, zorder=1))

    def events(self, dots: list[Dot]) -> None:
        style.scatter(
            self.axes, dots, self.x([d.longitude for d in dots]), [d.latitude for d in dots]
        )

    def templates(self, quakes: Sequence[Quake]) -> None:
        x, y = self.x([q.longitude for q in quakes]), [q.latitude for q in quakes]
        self.axes.scatter(
            x, y, 6, marker="D", facecolors="none", edgecolors="0.45", lw=0.35, zorder=2
        )

    def stations(self, bank: Bank | None) -> bool:
        """Whether any is on the map."""
        (west, east), (south, north), shown = self.axes.get_xlim(), self.axes.get_ylim(), False
        for name, (y, longitude) in zip(bank.stations, bank.positions, strict=True) if bank else ():
            if west < (x := float(self.x(longitude))) < east and south < y < north:
                self.axes.plot(x, y, "^", ms=7, color=_STATION_COLOUR, mec="k", mew=0.4, zorder=4)
                self.axes.annotate(
                    name.split(".")[1], (x, y), (0, -12), textcoords="offset points", ha="center"
                )
                shown = True
        return shown


def _degrees(value: float, sides: str) -> str:
    angle = round(wrap_longitude(value), 6)
    return f"{abs(angle):g}°{sides[int(angle < 0)] if angle % 180 else ''}"


def event_map(dots: list[Dot], bank: Bank | None) -> Figure:
    figure = Figure()
    quakes = [template.quake for template in bank.templates] if bank else []
    chart = _Map(figure.subplots(), dots, least_deg=2.5)
    figure.set_size_inches(style.WIDTH_IN, 0.93 * style.WIDTH_IN * chart.shape + 0.9)
    chart.templates(quakes)
    chart.events(dots)
    key = style.class_key(dots) + style.size_key(dots)
    if quakes:
        key.append(style.key_mark("Template", "0.45", "D", 3, mfc="none", mew=0.5))
    if chart.stations(bank):
        key.append(style.key_mark("Station", _STATION_COLOUR, "^", 7))
    figure.legend(handles=key, loc="outside lower center", ncols=4)
    return figure


def family_map(template: Quake, dots: list[Dot], bank: Bank) -> Figure:
    from obspy.imaging.beachball import beach

    figure = Figure((style.WIDTH_IN, 4.6))
    chart = _Map(figure.subplots(), [template, *dots], least_deg=0.15, shape=0.75)
    chart.events(dots)
    chart.stations(bank)
    axes, at = chart.axes, (float(chart.x(template.longitude)), template.latitude)
    axes.plot(*at, "*", ms=12, mfc="gold", mec="k", mew=0.5, zorder=5)
    axes.set_title(f"Template {template.id}, Mw {template.mw:.2f}, {template.depth_km:g} km deep")
    if plane := template.mechanism:
        corner = axes.inset_axes((0.02, 0.82, 0.12, 0.16), xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
        corner.set_aspect(1)
        corner.set_axis_off()
        angles = [plane.strike, plane.dip, plane.rake]
        corner.add_collection(beach(angles, width=2, facecolor="0.25", linewidth=0.5))
    star = style.key_mark("Template", "gold", "*", 10, mec="k", mew=0.5)
    key = [star, *style.class_key(dots), *style.size_key(dots)]
    axes.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.9)
    return figure
