"""From a scenario to a Run. Start at execution.py."""
