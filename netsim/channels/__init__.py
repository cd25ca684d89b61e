"""Everything random in a run: fading, traffic and coins."""
