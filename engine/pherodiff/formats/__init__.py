"""Readers of raw files. Each yields the MS1 scans as the file holds them."""
