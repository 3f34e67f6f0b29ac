"""The public API. Import it from `pherodiff` itself."""
