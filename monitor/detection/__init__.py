"""Correlation, station pairs and association: the streaming engine."""
