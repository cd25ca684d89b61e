"""The Numba engine: a policy and the model's arithmetic in one compiled loop."""
