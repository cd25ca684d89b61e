"""Paths relative to a saved result's folder, so that a project can be moved and shared."""

import os
import re
from collections.abc import Iterable
from pathlib import Path


def relative_path(path: str, folder: Path) -> str:
    """The way from `folder` to a file, with forward slashes.

    From outside the home folder it starts at `~`, since it would spell out that folder's name.
    """
    path = os.path.expanduser(path)
    target = os.path.normpath(_without_links(path))
    start = os.path.realpath(folder)
    home = os.path.realpath(os.path.expanduser("~"))
    if Path(target).is_relative_to(home) and not Path(start).is_relative_to(home):
        return (Path("~") / Path(target).relative_to(home)).as_posix()
    try:
        ways = [os.path.relpath(path, start), os.path.relpath(target, start)]
    except ValueError:  # it is on another drive
        return Path(target).as_posix()
    # The first way may pass through a link, such as a project's folder of data.
    right = [way for way in ways if _without_links(os.path.normpath(Path(start, way))) == target]
    shortest = min(right, key=lambda way: Path(way).parts.count(".."))
    return ("./" if shortest.startswith("~") else "") + Path(shortest).as_posix()


def absolute_path(path: str, folder: Path) -> str:
    """The reverse of `relative_path`. A path that is already absolute stays as it is."""
    if os.path.isabs(path):
        return path
    return os.path.normpath(os.path.join(os.path.realpath(folder), os.path.expanduser(path)))


def with_relative_paths(text: str, files: Iterable[str], folder: Path) -> str:
    """A message in which the paths into the home folder, or beside these `files`, are relative."""
    starts = {os.path.expanduser("~"): "~"}
    starts |= {parent: relative_path(parent, folder) for parent in map(os.path.dirname, files)}
    for start in sorted(starts, key=len, reverse=True):
        pieces = re.split(rf"(?<![\w.~/\\]){re.escape(start + os.sep)}", text)
        text = f"{starts[start]}/".join(pieces)
    return text


def _without_links(path: str) -> str:
    """The file itself may stay a link, since the modules that it imports lie beside the link."""
    return os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
