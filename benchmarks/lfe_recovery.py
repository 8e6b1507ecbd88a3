"""What lfe-match and broadband-stack recover of signals planted in simulated noise.

From the project's root: python -m benchmarks.lfe_recovery [match] [relocation] [stack]
"""

import sys

import numpy as np

from tests.support.lfe import separation_km
from tests.support.lfe_broadband import stack_trial
from tests.support.lfe_records import match_trial
from tests.support.lfe_relocation import relocation_trial
from tests.support.needs import DATA
from vlfe_broadband_stack.settings import SpectrumSettings
from vlfe_broadband_stack.spectrum import measure_spectrum


def match():
    for snr in (0.15, 0.25, 0.5, 1):
        print(f"Cascadia stacks at SNR {snr}: {match_trial(DATA, snr)}")


def relocation():
    for snr in (0.7, 1, 2):
        events, listed, result = relocation_trial(20, snr, seed=1)
        true = {event.id: event for event in events}
        errors = [separation_km(true[quake.id], quake) for quake in result.quakes]
        print(
            f"Relocation at SNR {snr}: {len(errors)} of {len(events)} events, median "
            f"{np.median(errors):.2f} km, worst {max(errors):.2f} km; the catalogue's median was "
            f"{np.median(list(map(separation_km, events, listed))):.2f} km"
        )


def stack():
    for slope in (1, 2):
        spectrum = measure_spectrum(stack_trial(slope, 2000, seed=1), SpectrumSettings())
        print(
            f"Planted slope {slope}: {spectrum.slope:.2f} ± {spectrum.slope_error:.2f}, "
            f"{spectrum.nearer_model}"
        )


if __name__ == "__main__":
    for trial in (match, relocation, stack):
        if trial.__name__ in sys.argv[1:] or not sys.argv[1:]:
            trial()
