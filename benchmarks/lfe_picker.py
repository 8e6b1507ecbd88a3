"""S-wave AUC on held-out Cascadia families, of a picker trained on the rest and the shipped one.

The stacks are real, their picks automatic and the noise simulated.
From the project's root: python -m benchmarks.lfe_picker
"""

import tempfile
from pathlib import Path

from tests.support.lfe_records import automatic_picks, picker_examples
from tests.support.needs import DATA
from vlfe_lfe_picker.evaluation import evaluate
from vlfe_lfe_picker.model import PickerModel
from vlfe_lfe_picker.settings import TrainingSettings
from vlfe_lfe_picker.training import train

SETTINGS = TrainingSettings(size=0.5, epochs=6, learning_rate=0.01)


def main():
    examples = picker_examples(DATA, (1, 3), 8)
    taught, tested = (set(part.events) for part in examples.split(SETTINGS.test_share))
    print(f"{len(automatic_picks(DATA))} picks; {len(taught)} families train, {len(tested)} test")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cascadia.onnx"
        train(examples, path, SETTINGS)
        models = {"trained": PickerModel(path), "shipped": PickerModel()}
    for snr_range in ((0.5, 1), (1, 3), (3, 8)):
        _, held_out = picker_examples(DATA, snr_range, 16, seed=1).split(SETTINGS.test_share)
        for name, model in models.items():
            score = evaluate(model, held_out)["S"]
            print(
                f"SNR {snr_range[0]} to {snr_range[1]}, {name}: AUC {score.auc:.3f}, recall "
                f"{score.recall:.2f}, precision {score.precision:.2f}, {score.arrivals} arrivals"
            )


if __name__ == "__main__":
    main()
