"""A good policy for a mean delay, without packets."""
