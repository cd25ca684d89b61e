"""What decided a result besides its scenario's keys: the user's files, and the libraries."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class FileDigest:
    """A file of code or of measurements, as it was when a result was made."""

    path: str | None  # absolute; None for a module of an installed library
    sha256: str  # of its content
    module: str | None = None  # the name under which it was imported, if it was

    @property
    def identity(self) -> str:
        """What a later run knows it by. A module keeps its name wherever Python finds it."""
        return self.module or os.path.realpath(str(self.path))


@dataclass(frozen=True)
class Provenance:
    """The value of the key `provenance`, with which a run of the same scenario is compared."""

    files: tuple[FileDigest, ...] | None  # None if the result does not tell
    versions: dict[str, str]  # of Python and of the libraries, by name
