from dataclasses import replace

import pytest

from monitor.detection.search import Search
from monitor.simulation import Source, random_scenario
from tests.support.bench import Bench


def test_one_wrong_catalogue_magnitude_is_averaged_over_its_family():
    scenario = random_scenario(3, templates=1, events=1, days=0.05, offset_km=0)
    first = scenario.templates[0].quake
    kin = [
        replace(first, id=f"kin-{n}", time=first.time - 7200 * n, mw=4.8 + n / 10)
        for n in (1, 2, 3)
    ]
    bench = Bench(replace(scenario, templates=tuple(map(Source, [first, *kin]))), "paper")
    bank = bench.bank_of([replace(first, mw=first.mw + 0.4), *kin])

    def magnitude_by_the_wrong_template(bank):
        (finding,) = bench.findings(
            engine=bench.engine(search=Search(bank, bench.config.detection))
        )
        return next(d.mw for d in finding.detections if d.template == first.id) - bench.truth[0].mw

    assert magnitude_by_the_wrong_template(replace(bank, kinship=None)) == pytest.approx(
        0.4, abs=0.02
    )
    assert magnitude_by_the_wrong_template(bank) == pytest.approx(0.1, abs=0.02)
