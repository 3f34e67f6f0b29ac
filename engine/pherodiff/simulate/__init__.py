"""Simulated studies with known truth. Shares no code with the analysis."""
