"""Regions, areas, ion families and normalisation."""
