"""Runs on disk, in forms that are quick to read by m/z and by time."""
