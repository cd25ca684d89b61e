"""The network as a Gymnasium environment, for agents that learn. It needs the extra `gym`."""
