"""Selecting, cutting and storing the template bank."""
