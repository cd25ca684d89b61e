"""From a scenario to a Run, and from a Run to the disk and back."""
