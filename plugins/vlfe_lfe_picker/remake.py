"""Remakes the shipped model: python -m vlfe_lfe_picker.remake simulated.onnx"""

import argparse
from pathlib import Path

from monitor.core.errors import InputError
from vlfe_lfe_picker.training import train_on_simulations


def _main() -> None:
    parser = argparse.ArgumentParser(description="Train a picker on simulated LFEs.")
    parser.add_argument("path", type=Path, help="the ONNX file to write")
    try:
        report = train_on_simulations(
            parser.parse_args().path, lambda epoch, loss: print(f"epoch {epoch}: loss {loss:.4f}")
        )
    except InputError as error:
        parser.exit(2, f"{error}\n")
    for phase, score in report.scores.items():
        print(phase, score)


if __name__ == "__main__":
    _main()
