"""Finds which templates detect which others, for calibrating magnitudes and stress drops."""

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.config.science import Detection
from monitor.core import geo
from monitor.detection.columns import best_of_each
from monitor.detection.matches import Matcher
from monitor.detection.scanner import Peaks, Scanner
from monitor.detection.screen import CELL
from monitor.templates.bank import MARGIN_S, Bank, Kinship


def find_kinship(bank: Bank, settings: Detection) -> Kinship:
    """Search each template's records with its neighbours, by the paper's unweighted rule."""
    shared = ("band_hz", "window_s", "reversed_polarity", "reach_km", "reach_ratio")
    speeds = ("group_velocity_km_s", "phase_velocity_km_s")
    kept = {name: getattr(settings, name) for name in (*shared, *speeds)}
    plain = Detection(profile="paper", **kept) if settings.adaptive else settings
    matcher = Matcher(bank, plain)
    scanners = [Scanner(bank, k, plain) for k in range(len(bank.stations))]
    empty = np.zeros(0, dtype=np.int64)
    rows = [(empty, empty, np.zeros((0, len(bank.stations))))]
    for member, template in enumerate(bank.templates):
        apart_km = geo.distance_km(*bank.epicentres[member], *bank.epicentres.T)
        near = np.flatnonzero(apart_km <= matcher.pairs.reach_km)
        near = near[near != member]
        if not near.size or template.kind != "recorded":
            continue
        peaks = []
        for k in np.flatnonzero(bank.usable[member]):
            start = round(template.quake.time + template.lead_s[k]) - MARGIN_S
            ring = Ring(3, template.records.shape[-1])
            ring.write(start, template.records[k])
            cells = np.arange(start // CELL, (start + 2 * MARGIN_S) // CELL + 1)
            wanted = np.repeat(cells, len(near)), np.tile(near, len(cells))
            peaks.append(scanners[k].peaks(ring, *wanted, plain.station_threshold))
        matches = matcher.judge(matcher.gather(Peaks.join(peaks)))
        common = (bank.usable[matches.template] & bank.usable[member]).sum(axis=1)
        matches = matches[matches.station_count >= np.minimum(common, 3)]
        matches = matches[best_of_each(matches.template, matches.score)]
        rows.append((matches.template, np.full(len(matches), member), matches.mw_difference))
    return Kinship(*(np.concatenate(column) for column in zip(*rows, strict=True)))
