"""The best policy for a mean delay, for a fluid and in packets."""
