"""Series of gains from users' files."""
