"""Records what a run depends on, and compares that when its scenario is run again."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from netsim.errors import InputError, Notice
from netsim.scenario.layouts import built_in_of, parts_of
from netsim.scenario.provenance import FileDigest, Provenance
from netsim.scenario.scenario import Scenario
from netsim.support.installation import library_versions
from netsim.usercode.libraries import is_installed
from netsim.usercode.source_files import SourceFile, defining_file, import_folder, named_files


def module_folders(scenario: Scenario) -> list[str]:
    """The folders in which the scenario's earlier run found the user's modules."""
    files = scenario.provenance and scenario.provenance.files
    folders = [import_folder(f.path, f.module) for f in files or () if f.path and f.module]
    return list(dict.fromkeys(folders))


def measured_files(scenario: Scenario, hashes: Mapping[str, Any]) -> list[FileDigest]:
    """The links' files. `hashes` holds their digests under keys such as "link1.sha256"."""
    links = {"link1": scenario.link1, "link2": scenario.link2}
    return [
        FileDigest(link.file, hashes[f"{name}.sha256"])
        for name, link in links.items()
        if link.file is not None
    ]


def checked_provenance(
    scenario: Scenario, hashes: Mapping[str, str]
) -> tuple[Provenance, list[Notice]]:
    """The provenance of a run that starts now, and notices of how the scenario's own differs.

    An edit of a file that the scenario names is refused. An edit of the file that defines an
    object is only noticed: the user passed that object, and netsim does not read the file.
    """
    code = _own_code(scenario)
    sources = dict.fromkeys(name.rpartition(":")[0] for name in code if isinstance(name, str))
    files = [file for source in sources for file in named_files(source)]
    on_disk = [_digest(file, file.sha256()) for file in files]
    loaded = [_digest(file, file.loaded_sha256()) for file in files]
    objects = [item for item in code if not isinstance(item, str)]
    defining = [_digest(file, file.sha256()) for file in map(defining_file, objects) if file]
    now = Provenance(tuple(dict.fromkeys([*loaded, *defining])), library_versions())

    sentences = []
    if stale := _changed(on_disk, loaded):
        sentences.append(
            f"{_names(stale)} changed after Python imported it, so the old code still runs. "
            "Restart Python to use the new."
        )
    if before := scenario.provenance:
        pinned = scenario.link1.sha256, scenario.link2.sha256  # reading the files checked these
        measured = [file for file in measured_files(scenario, hashes) if file.sha256 not in pinned]
        advice = _where_to_run(sources, files)
        sentences += _check_files(before, [*on_disk, *measured], defining, advice)
        sentences += _other_versions(before.versions, now.versions)
    return now, [Notice(sentence) for sentence in sentences]


def _check_files(
    before: Provenance, named: list[FileDigest], defining: list[FileDigest], advice: str
) -> Iterator[str]:
    """Refuse an edit of the `named` files, and tell of one of the files `defining` an object."""
    if before.files is None:
        if named:
            yield (
                f"this result was saved without a digest of {_names(named)}, so an edit since "
                "then cannot be noticed."
            )
    elif edited := _changed(named, before.files):
        raise InputError(
            f"{_names(edited)} changed after this result was made, so it cannot be repeated. "
            "Undo the change, or run the files as they are now with --set provenance=none "
            f"(in Python, scenario.updated({{'provenance': None}})).{advice}"
        )
    elif edited := _changed(defining, before.files):
        yield (
            f"{_names(edited)}, which defines an object of this scenario, changed after this "
            "result was made. Its numbers may not repeat."
        )


def _where_to_run(sources: Collection[str], files: list[SourceFile]) -> str:
    """Advice, after a space, if a named module lies where only the provenance would find it."""
    for path, module in files:
        if module and module in sources and not is_installed(path):
            folder = import_folder(path, module)
            if folder != os.getcwd():
                return f" Do that in the folder {folder}, which holds {module}."
    return ""


def _own_code(scenario: Scenario) -> list[Any]:
    """The user's policy and components, each as an object or as its name."""
    code = [part.node for part in parts_of(scenario).values() if part.node is not None]
    if built_in_of(scenario) is None:
        code.append(scenario.policy.name)
    return code


def _digest(file: SourceFile, sha256: str) -> FileDigest:
    """A library's module is recorded without its path, which is not part of the project."""
    is_library = file.module is not None and is_installed(file.path)
    return FileDigest(None if is_library else file.path, sha256, file.module)


def _changed(files: list[FileDigest], earlier: Iterable[FileDigest]) -> list[FileDigest]:
    """Those of the `files` that had another digest `earlier`."""
    return [
        file
        for old in earlier
        for file in files
        if file.sha256 != old.sha256 and file.identity == old.identity
    ]


def _names(files: list[FileDigest]) -> str:
    names = (file.path or f"the module {file.module}" for file in files)
    return " and ".join(dict.fromkeys(names))


def _other_versions(before: dict[str, str], now: dict[str, str]) -> Iterator[str]:
    changes = [
        f"{name} {before[name]} (now {version})"
        for name, version in now.items()
        if before.get(name, version) != version
    ]
    if changes:
        yield f"this result was made with {', '.join(changes)}. Its numbers may not repeat."
