"""Station correlations projected back to a grid about each template (Takemura et al. 2022)."""
