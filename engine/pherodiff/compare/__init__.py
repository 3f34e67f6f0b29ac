"""Scores, tests and rankings."""
