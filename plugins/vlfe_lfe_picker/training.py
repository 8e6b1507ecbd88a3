"""Training with PyTorch, and export to ONNX."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.plugin import InputError, Numbers
from vlfe_lfe_common.files import replacing
from vlfe_lfe_common.optional import require
from vlfe_lfe_picker.evaluation import Score, evaluate
from vlfe_lfe_picker.examples import TrainingSet
from vlfe_lfe_picker.features import WINDOW_S, gaussian_targets, sign_and_log
from vlfe_lfe_picker.model import METADATA_KEY, ModelInfo, PickerModel
from vlfe_lfe_picker.settings import TrainingSettings
from vlfe_lfe_picker.simulation import simulate_training_set

if TYPE_CHECKING:
    from vlfe_lfe_picker.network import UNet

# Told each epoch's number and mean loss.
Progress = Callable[[int, float], None]


@dataclass(frozen=True, slots=True)
class TrainingReport:
    """The scores are those of the written file on the events held out."""

    trained_on: int
    tested_on: int
    losses: tuple[float, ...]
    scores: dict[str, Score]


def require_training() -> None:
    for module in ("torch", "onnx", "onnxruntime"):
        require(module, "train")


def train(
    examples: TrainingSet, path: Path, settings: TrainingSettings, progress: Progress | None = None
) -> TrainingReport:
    """Train a picker and write it to `path` as ONNX."""
    require_training()
    taught, tested = examples.split(settings.test_share, settings.seed)
    has_arrival = np.isfinite(taught.arrivals_s).any(axis=1)
    if has_arrival.all() or not has_arrival.any():
        raise InputError(
            f"training needs both LFEs and noise, and has {has_arrival.sum()} examples of LFEs "
            f"and {(~has_arrival).sum()} of noise"
        )
    info = ModelInfo(
        rate_hz=examples.rate_hz, band_hz=examples.band_hz, provenance=examples.provenance
    )
    # Opened first, so that a path that cannot be written fails before the hours of training.
    with replacing(path) as file:
        network, losses = _fit(taught, settings, progress)
        file.write(_exported(network, info))
    scores = evaluate(PickerModel(path), tested, seed=settings.seed)
    return TrainingReport(len(taught), len(tested), tuple(losses), scores)


def train_on_simulations(path: Path, progress: Progress | None = None) -> TrainingReport:
    """Remake the shipped model."""
    require_training()
    settings = TrainingSettings(epochs=8, batch=64, test_share=0.1)
    return train(simulate_training_set(40_000), path, settings, progress)


def _turned(windows: Numbers, rng: np.random.Generator) -> Numbers:
    """Random polarities and azimuths, so that the network needs no sensor orientation."""
    angle = rng.uniform(0, 2 * np.pi, (len(windows), 1))
    up, one, two = np.moveaxis(windows * rng.choice([-1, 1], (len(windows), 3, 1)), 1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([up, cos * one + sin * two, cos * two - sin * one], axis=1)


def _fit(
    examples: TrainingSet, settings: TrainingSettings, progress: Progress | None
) -> tuple["UNet", list[float]]:
    import torch

    from vlfe_lfe_picker.network import UNet

    torch.set_num_threads(settings.threads)
    torch.manual_seed(settings.seed)
    rng = np.random.default_rng(settings.seed)
    network = UNet(settings.size, examples.rate_hz)
    steps = -(-len(examples) // settings.batch)
    optimiser = torch.optim.AdamW(network.parameters(), settings.learning_rate)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, settings.learning_rate, total_steps=settings.epochs * steps
    )
    losses = []
    for epoch in range(settings.epochs):
        total = 0.0
        for rows in np.array_split(rng.permutation(len(examples)), steps):
            windows, arrivals = examples.crop(rows, rng)
            targets = gaussian_targets(
                arrivals, windows.shape[2], examples.rate_hz, settings.target_width_s
            )
            logits = network(torch.from_numpy(sign_and_log(_turned(windows, rng))))
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                logits, torch.from_numpy(targets)
            )
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
            total += loss.item()
        losses.append(total / steps)
        if progress:
            progress(epoch + 1, losses[-1])
    return network, losses


def _exported(network: "UNet", info: ModelInfo) -> bytes:
    import onnx
    import torch

    content = io.BytesIO()
    with warnings.catch_warnings():
        # The newer exporter needs another library and writes this machine's paths into the file.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            torch.nn.Sequential(network, torch.nn.Sigmoid()).eval(),
            (torch.zeros(1, 6, round(WINDOW_S * info.rate_hz)),),
            content,  # type: ignore[arg-type]
            input_names=["features"],
            output_names=["probability"],
            dynamic_axes={"features": {0: "window"}, "probability": {0: "window"}},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(content.getvalue())
    onnx.helper.set_model_props(model, {METADATA_KEY: info.model_dump_json()})
    return bytes(model.SerializeToString())
