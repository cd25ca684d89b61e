"""The built-in policies. Each is a rule, a pure function of the state, and its parameters."""
