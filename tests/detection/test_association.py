from dataclasses import replace

import numpy as np
import pytest

from monitor.detection.association import associate
from monitor.detection.matches import Matches
from tests.support.bench import small


@pytest.mark.parametrize(
    ("degrees_apart", "pair_score", "winner"), [(3, 70, 1), (3, 40, 0), (0.3, 70, 0)]
)
def test_a_far_better_pair_elsewhere_overrules_a_weak_confirmation(
    degrees_apart, pair_score, winner
):
    bank = small("adaptive").bank
    one = bank.templates[0]
    moved = replace(one, quake=replace(one.quake, latitude=one.quake.latitude + degrees_apart))
    c = np.array([[0.85, 0.8, 0.4], [0.99, 0.95, np.nan]])
    matches = Matches(
        *(np.array([0, 2]), np.zeros(2), np.zeros(2, dtype=int)),
        *(0 * c, c, 0 * c, c, 0 * c),
        score=np.array([34.0, pair_score]),
        confirmed=np.array([True, False]),
    )
    (event,) = associate(matches, replace(bank, templates=(one, moved)))
    assert (event.template[0], event.confirmed[0]) == (winner, winner == 0)
