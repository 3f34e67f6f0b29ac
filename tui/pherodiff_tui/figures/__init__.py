"""What each plot shows, as plain data. widgets/plot.py draws it."""
