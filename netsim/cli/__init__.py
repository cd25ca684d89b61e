"""The `netsim` command: arguments in, tables out."""

from netsim.cli.commands import main

__all__ = ["main"]
