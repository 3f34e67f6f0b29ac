"""Results for other programs and for people."""
