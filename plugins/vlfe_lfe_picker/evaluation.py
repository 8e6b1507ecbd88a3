"""How well a model tells LFEs from noise (Lin et al. 2024, section 3.1)."""

from dataclasses import dataclass

import numpy as np

from monitor.plugin import InputError, Numbers
from vlfe_lfe_picker.examples import TrainingSet
from vlfe_lfe_picker.features import PHASES, WINDOW_S
from vlfe_lfe_picker.model import PickerModel

PAPER_THRESHOLD = 0.1


@dataclass(frozen=True, slots=True)
class Score:
    """One phase: windows that hold its arrival against windows of noise."""

    arrivals: int
    noise: int
    auc: float
    accuracy: float
    precision: float
    recall: float
    median_error_s: float


def area_under_curve(positives: Numbers, negatives: Numbers) -> float:
    """The chance that a positive outscores a negative, with a tie counting half."""
    ordered = np.sort(negatives)
    below = np.searchsorted(ordered, positives) + np.searchsorted(ordered, positives, "right")
    return float(below.mean() / 2 / len(ordered))


def evaluate(
    model: PickerModel, examples: TrainingSet, threshold: float = PAPER_THRESHOLD, seed: int = 0
) -> dict[str, Score]:
    """Score a random 15 s of each example by its peak. A phase with no example is left out."""
    if (examples.rate_hz, examples.band_hz) != (model.info.rate_hz, model.info.band_hz):
        raise InputError("the model and the examples differ in sampling rate or band")
    windows, arrivals = examples.crop(np.arange(len(examples)), np.random.default_rng(seed))
    answers = model.predict(windows)
    noise = np.isnan(arrivals).all(axis=1)
    scores = {}
    for column, phase in enumerate(PHASES):
        holds = (arrivals[:, column] >= 0) & (arrivals[:, column] < WINDOW_S)
        if not (holds.any() and noise.any()):
            continue
        peaks = answers[:, column].max(axis=1)
        errors = answers[holds, column].argmax(axis=1) / examples.rate_hz - arrivals[holds, column]
        true, false = (int((peaks[rows] >= threshold).sum()) for rows in (holds, noise))
        positives, negatives = int(holds.sum()), int(noise.sum())
        scores[phase] = Score(
            arrivals=positives,
            noise=negatives,
            auc=area_under_curve(peaks[holds], peaks[noise]),
            accuracy=(true + negatives - false) / (positives + negatives),
            precision=true / max(true + false, 1),
            recall=true / positives,
            median_error_s=float(np.median(np.abs(errors))),
        )
    return scores
