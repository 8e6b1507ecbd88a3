import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from monitor.core.times import DAY_S
from tests.support.lfe import quake
from vlfe_lfe_picker.clusters import NOISE, dbscan, find_clusters
from vlfe_lfe_picker.figure import draw_clusters
from vlfe_lfe_picker.settings import ClusterSettings


@given(seed=st.integers(0, 9999), min_points=st.integers(1, 8))
def test_it_meets_the_definition(seed, min_points):
    points = np.random.default_rng(seed).integers(0, 25, (80, 2)).astype(float)
    near = cdist(points, points) <= 3
    core = near.sum(axis=1) >= min_points
    labels = dbscan(points, 3, min_points)
    assert np.array_equal(labels != NOISE, near[:, core].any(axis=1))
    groups = connected_components(near[core][:, core])[1]
    assert np.array_equal(groups[:, None] == groups, labels[core, None] == labels[core])
    assert all(labels[i] in labels[near[i] & core] for i in np.flatnonzero(labels != NOISE))


def test_bursts_are_parted_by_distance_or_by_time(tmp_path):
    rng = np.random.default_rng(0)
    events = [
        quake("", (day + rng.uniform(0, 0.3)) * DAY_S, east + rng.normal(), rng.normal())
        for day, east, count in ((3, 0, 20), (0, 0, 20), (0.4, 40, 20), (9, 0, 14))
        for _ in range(count)
    ]
    labels = find_clusters(events, ClusterSettings())
    assert labels.tolist() == [2] * 20 + [0] * 20 + [1] * 20 + [NOISE] * 14
    draw_clusters(events, labels, tmp_path / "clusters.svg")
    assert "3 clusters" in (tmp_path / "clusters.svg").read_text()
    assert len(find_clusters([], ClusterSettings())) == 0
