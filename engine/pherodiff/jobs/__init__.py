"""Running work: the lock, events, threads and Dask. No science."""
