"""The stages, their cache, and the job that runs them."""
