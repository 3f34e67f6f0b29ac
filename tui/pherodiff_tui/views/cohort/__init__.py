"""The Cohort view."""
