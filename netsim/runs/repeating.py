"""Records what a run depends on, and compares that when its scenario is run again."""

from collections.abc import Iterable, Iterator, Mapping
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
    named = _digests(file for source in sources for file in named_files(source))
    objects = (item for item in code if not isinstance(item, str))
    defining = _digests(filter(None, map(defining_file, objects)))
    now = Provenance(tuple(dict.fromkeys([*named, *defining])), library_versions())

    before = scenario.provenance
    if before is None:
        return now, []
    notices = list(_other_versions(before.versions, now.versions))
    pinned = scenario.link1.sha256, scenario.link2.sha256  # reading the files has checked these
    named += [file for file in measured_files(scenario, hashes) if file.sha256 not in pinned]
    if before.files is None:
        if named:
            unknown = f"this result was saved without a digest of {_names(named)}, so an edit "
            notices.append(Notice(unknown + "since then cannot be noticed."))
        return now, notices
    if edited := _changed(named, before.files):
        raise InputError(
            f"{_names(edited)} changed after this result was made, so it cannot be repeated. "
            "Undo the change, or run the files as they are now with --set provenance=none "
            "(in Python, scenario.updated({'provenance': None}))."
        )
    if edited := _changed(defining, before.files):
        cause = f"{_names(edited)}, which defines an object of this scenario, changed after "
        notices.append(Notice(cause + "this result was made. Its numbers may not repeat."))
    return now, notices


def _own_code(scenario: Scenario) -> list[Any]:
    """The user's policy and components, each as an object or as its name."""
    code = [part.node for part in parts_of(scenario).values() if part.node is not None]
    if built_in_of(scenario) is None:
        code.append(scenario.policy.name)
    return code


def _digests(files: Iterable[SourceFile]) -> list[FileDigest]:
    digests = []
    for file in dict.fromkeys(files):
        is_library = file.module is not None and is_installed(file.path)
        digests.append(FileDigest(None if is_library else file.path, file.sha256(), file.module))
    return digests


def _changed(files: list[FileDigest], earlier: Iterable[FileDigest]) -> list[FileDigest]:
    return [
        file
        for old in earlier
        for file in files
        if file.sha256 != old.sha256 and file.identity == old.identity
    ]


def _names(files: list[FileDigest]) -> str:
    names = (file.path or f"the module {file.module}" for file in files)
    return " and ".join(dict.fromkeys(names))


def _other_versions(before: dict[str, str], now: dict[str, str]) -> Iterator[Notice]:
    changes = [
        f"{name} {before[name]} (now {version})"
        for name, version in now.items()
        if before.get(name, version) != version
    ]
    if changes:
        yield Notice(f"this result was made with {', '.join(changes)}. Its numbers may not repeat.")
