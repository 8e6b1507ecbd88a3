"""Equations 2 and 3 as the paper writes them, one window at a time, in float64."""

import numpy as np


def correlation(template, record, weights=None):
    length, values = template.shape[1], []
    for lag in range(record.shape[1] - length + 1):
        window = record[:, lag : lag + length]
        if np.isnan(window).any() or np.ptp(window) == 0:
            values.append(0.0)
        elif weights is None:
            values.append(np.corrcoef(window.ravel(), template.ravel())[0, 1])
        else:
            a, b = (np.sqrt(weights)[:, None] * x for x in (window, template))
            values.append(np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b)))
    return np.array(values)


def pair_function(c1, c2, delays):
    """C[t, dt] at the times for which every delay fits."""
    times = np.arange(-min(delays), len(c1) - max(delays))
    return np.array([[(c1[t] + c2[t + dt]) / 2 for dt in delays] for t in times])
