"""Episodes of slow earthquakes and their migration, after Takemura et al. (2022)."""
