"""Moment-rate functions from long-period waveforms, after Takemura et al. (2022)."""
