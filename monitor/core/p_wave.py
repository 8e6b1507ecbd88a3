"""A measurement of high-frequency P-wave energy."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PWave:
    """Amplitudes are the root of squared vertical acceleration integrated over the P window."""

    amplitude: float
    # The same quantity for the noise just before, scaled to the length of the P window.
    noise: float
    distance_km: float
    # RMS acceleration in each second, from `envelope_start_s` relative to the predicted P.
    envelope: tuple[float, ...] = ()
    envelope_start_s: float = 0.0
