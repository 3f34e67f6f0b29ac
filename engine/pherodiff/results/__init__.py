"""Reading an analysis from the cache: hits, maps, quality and cohort statistics."""
