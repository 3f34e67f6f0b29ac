"""Statistics for many runs. scipy.stats and scikit-learn are slow to import, so nothing loads this at start-up."""
