"""Keeps the template bank in step with the catalogue, the metadata and the settings."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.characterise.p_window import p_windows
from monitor.config.science import Selection
from monitor.core import geo
from monitor.core.digest import digest
from monitor.core.errors import InputError, ServiceError
from monitor.core.p_wave import PWave
from monitor.core.quake import Quake
from monitor.core.times import DAY_S, iso, to_seconds
from monitor.core.waveform import matches
from monitor.detection.kinship import find_kinship
from monitor.runtime.progress import Progress, silent
from monitor.runtime.region import Region
from monitor.runtime.workers import in_order
from monitor.sources.quakes import read_quakes
from monitor.templates.bank import Bank, Template
from monitor.templates.cutting import INCOMPLETE, NO_DATA, Cutter
from monitor.templates.selection import REGIONAL_KM, select
from monitor.templates.storage import DamagedBank, load_bank, save_bank

log = logging.getLogger(__name__)

# Raise this when a change to conditioning or cutting makes stored templates unlike new data.
_RECIPE = 1
_BATCH = 12
# A data centre is asked again for what it lacked of an earthquake only while that is recent.
_RECENT_S = 30 * DAY_S


def selected_quakes(region: Region, *, refresh: bool = False) -> tuple[list[Quake], int]:
    """The earthquakes that are to be templates, and how many the catalogues list."""
    config = region.config
    if not config.templates.catalog:
        raise InputError("no `templates.catalog` is configured; name a list of earthquakes")
    limits = config.templates.select
    known = [s for s, p in zip(config.stations, region.positions, strict=True) if p[0] == p[0]]
    station = limits.station or known[0]
    if station not in known:
        raise InputError(f"templates.select.station: {station} is not among the usable stations")
    latitude, longitude = region.positions[config.stations.index(station)]
    query = _service_query(limits, latitude, longitude)
    quakes = read_quakes(
        config.templates.catalog, config.fdsn, region.cache, query, refresh=refresh
    )
    return select(quakes, limits, (latitude, longitude), region.positions), len(quakes)


def current_bank(
    region: Region,
    *,
    rebuild: bool = False,
    refresh: bool = False,
    workers: int = 1,
    progress: Progress = silent,
) -> Bank:
    """Load the bank, cut whatever is new or out of date, and store it if that changed it.

    With `rebuild` every template is cut again. With `refresh` catalogue services are asked again.
    """
    quakes, listed = selected_quakes(region, refresh=refresh or rebuild)
    if not quakes:
        raise InputError(
            f"none of the {listed} earthquakes in {', '.join(region.config.templates.catalog)} "
            f"passes `templates.select` and lies within {REGIONAL_KM} km of two stations"
        )
    stored = _stored(region)
    at_hand = {t.key: t for t in (*stored.templates, *stored.rejected)} if stored else {}
    maker = _Maker(region)
    keys = [maker.key(quake) for quake in quakes]
    todo = [
        quake
        for quake, key in zip(quakes, keys, strict=True)
        if rebuild or key not in at_hand or _worth_another_try(at_hand[key], region)
    ]
    batches = [todo[at : at + _BATCH] for at in range(0, len(todo), _BATCH)]
    try:
        for done, batch in enumerate(in_order(maker, batches, workers), 1):
            for new in batch:
                old = at_hand.get(new.key)
                if not old or _holdings(new) >= _holdings(old) + (not rebuild):
                    at_hand[new.key] = new
            progress("Cutting templates", min(done * _BATCH, len(todo)), len(todo))
    except ServiceError as error:
        if rebuild or not any(key in at_hand and at_hand[key].usable for key in keys):
            raise
        log.warning("going on with the templates at hand: %s", error)
    return _assemble(region, [at_hand[key] for key in keys if key in at_hand], stored, rebuild)


def _assemble(region: Region, made: list[Template], stored: Bank | None, force: bool) -> Bank:
    config = region.config
    key = digest(config.detection, [(t.key, _holdings(t)) for t in made])
    if stored and stored.key == key and not force:
        return stored
    bank = Bank(
        stations=config.stations,
        positions=region.positions,
        band_hz=config.detection.band_hz,
        templates=tuple(template for template in made if template.usable),
        rejected=tuple(template for template in made if not template.usable),
        key=key,
    )
    if not bank.templates:
        reasons = Counter(f"{name}: {why}" for t in made for name, why in t.left_out.items())
        raise InputError(
            f"none of the {len(made)} templates is usable at two stations. The commonest reasons:"
            + "".join(f"\n  {reason} ({count})" for reason, count in reasons.most_common(8))
        )
    if bank.rejected:
        log.warning("%d templates are left out; `templates list` says why", len(bank.rejected))
    bank = replace(bank, kinship=find_kinship(bank, config.detection))
    save_bank(bank, region.state)
    return bank


def _stored(region: Region) -> Bank | None:
    try:
        return load_bank(region.state)
    except DamagedBank as error:
        log.warning("%s; doing that now", error)
        return None


def _holdings(template: Template) -> int:
    return len(template.p_waves) - len(template.left_out)


def _worth_another_try(template: Template, region: Region) -> bool:
    lacks = any(why.startswith((NO_DATA, INCOMPLETE)) for why in template.left_out.values())
    lacks |= template.usable and len(template.p_waves) < len(region.config.p_channels)
    return lacks and (not region.is_remote or time.time() - template.quake.time < _RECENT_S)


@dataclass(frozen=True)
class _Maker:
    """Fetches and cuts a batch of templates."""

    region: Region

    def key(self, quake: Quake) -> str:
        """Changes when, and only when, the template would come out differently."""
        config, detection = self.region.config, self.region.config.detection
        patterns = (*config.patterns, *config.p_channels)
        epochs = [
            digest(e.channel, e.latitude, e.longitude, e.azimuth_deg, e.dip_deg)
            + digest(e.response.values[::16].astype(np.complex64))
            for e in self.region.inventory.epochs
            if e.start <= quake.time + 3600 and quake.time - 3600 < e.end
            if any(matches(pattern, e.channel) for pattern in patterns)
        ]
        return digest(
            *(_RECIPE, quake, config.stations, config.classification.stations),
            *(config.templates.min_snr, config.conditioning.bridge_s, detection.band_hz),
            *(detection.window_s, detection.group_velocity_km_s, detection.fit_windows, *epochs),
        )

    def __call__(self, quakes: Sequence[Quake]) -> list[Template]:
        region = self.region
        cutter = Cutter(region.config, region.inventory, region.positions)
        made = []
        for quake in quakes:
            stations = region.config.classification.stations
            place = quake.time, quake.latitude, quake.longitude, quake.depth_km
            windows = p_windows(stations, region.inventory, *place)
            segments = region.archive.read([*cutter.requests(quake), *(w.request for w in windows)])
            results = zip(windows, region.measure(windows, segments), strict=True)
            waves = {w.channel: wave for w, wave in results if isinstance(wave, PWave)}
            made.append(replace(cutter.cut(quake, segments), p_waves=waves, key=self.key(quake)))
        return made


def _service_query(limits: Selection, latitude: float, longitude: float) -> dict[str, str]:
    """The selection as fdsnws-event parameters, so that a service sends little else."""
    near, far = limits.distance_deg or (0, REGIONAL_KM / geo.KM_PER_DEGREE)
    query = {"latitude": latitude, "longitude": longitude, "minradius": near, "maxradius": far}
    for name, bounds in (("depth", limits.depth_km), ("magnitude", limits.mw)):
        if bounds:
            query |= {f"min{name}": bounds[0], f"max{name}": bounds[1]}
    times = {"starttime": limits.start, "endtime": limits.end}
    return {name: f"{value:g}" for name, value in query.items()} | {
        name: iso(to_seconds(moment)).rstrip("Z") for name, moment in times.items() if moment
    }
