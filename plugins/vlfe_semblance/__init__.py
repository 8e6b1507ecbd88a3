"""Detection and location by the semblance of sub-arrays, after Asano et al. (2008)."""
