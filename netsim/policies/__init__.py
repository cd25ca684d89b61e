"""The built-in policies, one file each: its keys, its rule, its checks and its derivation."""
