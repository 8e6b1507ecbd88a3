"""A matched filter for low-frequency earthquakes, after Masuda et al. (2020)."""
