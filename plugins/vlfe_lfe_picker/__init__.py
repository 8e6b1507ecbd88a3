"""A neural picker and a locator for low-frequency earthquakes, after Lin et al. (2024)."""
