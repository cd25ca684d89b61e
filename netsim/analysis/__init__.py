"""From logs to statistics."""
