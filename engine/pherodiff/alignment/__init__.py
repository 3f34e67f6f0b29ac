"""Warps that map each run's time onto the reference run's."""
