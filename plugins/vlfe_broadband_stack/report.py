"""The spectrum of some stacks: on the terminal, as JSON and as a figure."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from monitor.plugin import print_table
from vlfe_broadband_stack.figure import draw_stacks
from vlfe_broadband_stack.settings import SpectrumSettings
from vlfe_broadband_stack.spectrum import Spectrum, measure_spectrum
from vlfe_broadband_stack.stack import Stack
from vlfe_lfe_common.files import replacing

_VERSION = 1


def report(stacks: Sequence[Stack], settings: SpectrumSettings, folder: Path, title: str) -> None:
    spectrum = measure_spectrum(stacks, settings)
    content = {
        "version": _VERSION,
        "nearer_model": spectrum.nearer_model,
        **asdict(spectrum),
        "stacks": [{"channel": stack.channel, "windows": stack.count} for stack in stacks],
    }
    with replacing(folder / "spectrum.json") as file:
        file.write(json.dumps(content, indent=1).encode())
    draw_stacks(stacks, settings, folder / "stack.png", title)
    counts = [stack.count for stack in stacks]
    print(f"{len(stacks)} stack(s) of {min(counts)} to {max(counts)} windows.")
    _show(spectrum)
    print(f"The results are in {folder}.")


def _show(spectrum: Spectrum) -> None:
    rows = []
    for band in spectrum.bands:
        sizes = (band.amplitude_m_s, band.omega_square_m_s, band.brownian_m_s)
        periods = f"{1 / band.band_hz[1]:g}-{1 / band.band_hz[0]:g}"
        rows.append((periods, band.channels, *(None if v is None else f"{v:.2e}" for v in sizes)))
    print_table(("period_s", "channels", "peak_m_s", "omega-square", "brownian"), rows)
    if spectrum.slope is None:
        print("No slope: no channel holds signal in three of the bands. Stack more LFEs.")
    else:
        print(
            f"Slope {spectrum.slope:.2f} +/- {spectrum.slope_error:.2f}; "
            f"the nearer model: {spectrum.nearer_model}."
        )
