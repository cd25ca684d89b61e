"""A finished run, in memory or on disk, and the questions that it answers."""
