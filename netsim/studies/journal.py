"""The finished runs of a sweep's folder: one line each, appended as soon as the run ends."""

import json
from typing import IO, Any

from netsim.errors import InputError
from netsim.support.manifests import FORMAT


class Journal:
    """The rows of results by key. Only their positions in the file are held in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._positions: dict[str, int] = {}
        self._end = 0
        file.seek(0)
        for line in file:
            if not line.endswith(b"\n"):
                break  # the process died as it wrote this
            try:
                entry = json.loads(line)
                newer = entry["format"] > FORMAT
                if isinstance(entry["summary"], dict):
                    self._positions[entry["key"]] = self._end
            except (ValueError, KeyError, TypeError, RecursionError):
                newer = False  # a damaged line costs one run, which is made again
            if newer:
                raise InputError(f"{file.name} has a newer format. Upgrade netsim to add to it.")
            self._end += len(line)
        file.truncate(self._end)

    def __contains__(self, key: str) -> bool:
        return key in self._positions

    def __getitem__(self, key: str) -> dict[str, Any]:
        self._file.seek(self._positions[key])
        return dict(json.loads(self._file.readline())["summary"])

    def add(self, key: str, summary: dict[str, Any]) -> None:
        """Keep a run's row, where it outlives this process."""
        line = json.dumps({"format": FORMAT, "key": key, "summary": summary}).encode() + b"\n"
        self._file.seek(self._end)
        self._file.write(line)
        self._file.flush()
        self._positions[key] = self._end
        self._end += len(line)
