"""The Differences view."""
