"""The paper's references: the largest stress drop in each template's family."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from monitor.catalogue.database import Database
from monitor.characterise.moment import calibrated_magnitudes, row_medians
from monitor.characterise.stress_drop import (
    Verdict,
    above_noise,
    judge_in_families,
    log_stress_drop,
)
from monitor.config.science import Classification
from monitor.core.p_wave import PWave
from monitor.templates.bank import Bank


class FamilyJudge:
    """A family starts with the known templates in it, and grows with each event it detects."""

    def __init__(self, database: Database, bank: Bank, settings: Classification) -> None:
        self._database, self._settings = database, settings
        # With two stations nothing is ever confirmed, and pairs have to do.
        self._least_stations = min(len(bank.stations), 3)
        self._known: dict[tuple[str, str], list[float]] = defaultdict(list)
        for family, mw, waves in _known_members(bank):
            for channel, wave in waves.items():
                if above_noise(wave, settings):
                    self._known[family, channel].append(log_stress_drop(wave.amplitude, mw))

    def renew(self) -> None:
        """Work out the stale references, and mark the members of those that moved."""
        database = self._database
        for (family,) in database.run("SELECT template FROM stale_families").fetchall():
            for channel in (station.channel for station in self._settings.stations):
                reference = self._largest(family, channel)
                if reference != self._reference(family, channel):
                    sql = "REPLACE INTO family_references VALUES (?, ?, ?)"
                    database.run(sql, family, channel, reference)
                    database.run(
                        "INSERT OR IGNORE INTO stale_events "
                        "SELECT event_id FROM detections WHERE template = ?",
                        family,
                    )

    def verdict(self, event_id: str, waves: Mapping[str, PWave]) -> Verdict:
        """That of the first P station that can decide, or else of the first."""
        verdicts = []
        for channel, wave in waves.items():
            families = self._database.run(
                "SELECT d.mw, r.log_stress_drop FROM detections d JOIN family_references r "
                "USING (template) WHERE event_id = ?1 AND channel = ?2 "
                "AND log_stress_drop IS NOT NULL AND confirmed = "
                "(SELECT max(confirmed) FROM detections WHERE event_id = ?1)",
                *(event_id, channel),
            ).fetchall()
            verdicts.append(judge_in_families(channel, wave, families, self._settings))
        return min(verdicts, key=lambda verdict: verdict.event_class == "undetermined")

    def _reference(self, family: str, channel: str) -> float | None:
        sql = "SELECT log_stress_drop FROM family_references WHERE template = ? AND channel = ?"
        found: float | None = self._database.value(sql, family, channel)
        return found

    def _largest(self, family: str, channel: str) -> float | None:
        row = self._database.run(
            "SELECT p.amplitude, d.mw FROM detections d JOIN p_windows p USING (event_id) "
            "WHERE d.template = ? AND channel = ? AND station_count >= ? "
            "AND amplitude >= ? * noise "
            "AND (SELECT status FROM events WHERE id = d.event_id) != 'retracted' "
            "ORDER BY 2 * log_amplitude - d.mw DESC LIMIT 1",
            *(family, channel, self._least_stations, self._settings.min_snr),
        ).fetchone()
        detected = [log_stress_drop(*row)] if row else []
        return max([*self._known.get((family, channel), []), *detected], default=None)


def _known_members(bank: Bank) -> Iterator[tuple[str, float, Mapping[str, PWave]]]:
    """Each family's known templates, its own included, with their magnitudes in that family."""
    calibrated = np.where(bank.usable, calibrated_magnitudes(bank), np.nan)
    for template, mw in zip(bank.templates, row_medians(calibrated), strict=True):
        yield template.id, float(mw), template.p_waves
    if kin := bank.kinship:
        sizes = row_medians(calibrated[kin.family] + kin.mw_difference)
        for family, member, mw in zip(kin.family, kin.member, sizes, strict=True):
            yield bank.templates[family].id, float(mw), bank.templates[member].p_waves
