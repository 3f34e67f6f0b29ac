"""From points to traces: centroids, channels, baselines, noise and peaks."""
