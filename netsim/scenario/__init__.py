"""The checked description of a run, and its TOML."""
