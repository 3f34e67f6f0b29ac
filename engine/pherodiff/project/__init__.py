"""What the user writes: the project file, sample sheets and the review."""
