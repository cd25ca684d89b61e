"""Finding, digesting, compiling and sending a user's code."""
