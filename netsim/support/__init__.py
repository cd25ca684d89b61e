"""Files, text, progress, caches and kernels. Nothing here knows about relays."""
