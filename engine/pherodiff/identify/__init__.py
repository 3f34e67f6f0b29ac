"""Giving features names."""
