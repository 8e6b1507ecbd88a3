"""Broadband records stacked at the times of LFEs, after Masuda et al. (2020)."""
