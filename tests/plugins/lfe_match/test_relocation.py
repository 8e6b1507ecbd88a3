import numpy as np
import pytest

from monitor.core.errors import InputError
from tests.support import lfe
from tests.support.lfe import separation_km
from tests.support.lfe_relocation import relocation_trial
from vlfe_lfe_match.figure import draw_relocation
from vlfe_lfe_match.pairs import Pair, is_kept
from vlfe_lfe_match.plane import fit_plane
from vlfe_lfe_match.relocation import invert, relocate
from vlfe_lfe_match.settings import RelocationSettings, WindowSettings


def test_planted_offsets_are_recovered_within_half_a_kilometre(tmp_path):
    events, listed, result = relocation_trial(12, snr=1.0)
    assert [quake.id for quake in result.unlinked] == ["noise"]
    assert np.median(list(map(separation_km, events, listed))) > 1
    assert max(map(separation_km, events, result.quakes)) < 0.5
    assert max(abs(a.time - b.time) for a, b in zip(events, result.quakes, strict=True)) < 0.1
    draw_relocation(listed, result.quakes, fit_plane(result.quakes), tmp_path / "map.svg")
    assert "relocated" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize(
    ("sigma", "reverse_sigma", "mismatch_km", "kept"),
    [
        (6.1, 3, 0.9, True),
        (5.9, 9, 0, False),
        (9, 9, 1.1, False),
        (7.1, 4.9, 3, True),
        (6.9, 4.9, 3, False),
        (7.1, 5.1, 3, False),
    ],
)
def test_the_outlier_rules(sigma, reverse_sigma, mismatch_km, kept):
    pair = Pair(np.array([2, 0, 0, 0.5]), sigma)
    reverse = Pair(np.array([-2, 0, mismatch_km, 3]), reverse_sigma)
    assert is_kept(pair, reverse, RelocationSettings()) == kept


def test_each_linked_group_keeps_its_centroid():
    moves = invert(np.array([[0, 1], [1, 0], [2, 3]]), np.array([[2.0], [-4], [1]]), 5)
    assert moves[:, 0] == pytest.approx([-1.5, 1.5, -0.5, 0.5, 0])


def test_an_empty_archive_is_reported():
    quakes, windows = [lfe.quake("a", 0), lfe.quake("b", 60)], WindowSettings(stations=lfe.STATIONS)
    with pytest.raises(InputError, match="0 pairs share 4 stations"):
        relocate(
            lfe.MemoryArchive([]), lfe.INVENTORY, quakes, lfe.MODEL, windows, RelocationSettings()
        )
