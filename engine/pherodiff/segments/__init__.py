"""Multisegment injection: finding the trains of peaks in a file, and giving each peak to its segment."""
