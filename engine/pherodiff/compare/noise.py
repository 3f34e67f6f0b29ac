"""Where an area stops being noise. The test, the area score and the flags all go by this."""

PRESENT_OVER_NOISE = 2.0
"""In noise areas. A compound counts as present above it."""
