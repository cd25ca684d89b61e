"""What netsim raises and warns."""

import difflib
import logging
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A scenario, file or argument is wrong. The message names the key, or the file and line."""


class SimulationError(RuntimeError):
    """A run broke a rule of the model or passed a limit. The message names the slot."""


class MisuseError(SimulationError, AttributeError):
    """A misuse of a component or a packet. The engine adds the slot and the component.

    It is an AttributeError too, so that a subclass's `hasattr(self, "packets")` just says no.
    """


class SweepError(RuntimeError):
    """Some runs of a sweep failed. `table` is a DataFrame of those that finished."""

    def __init__(self, message: str, table: Any = None) -> None:
        super().__init__(message)
        self.table = table


class Notice(UserWarning):
    """Something that affects how a result should be read, such as gaps in a measured series."""


class RunNotice(Notice):
    """A notice that concerns a simulation only, and not the theory."""


class ResultWarning(RunNotice):
    """Something that makes a run's numbers wrong. It is kept in the summary's `note` too."""

    kind = "warning"  # in the summary's field `findings`
    voids_intervals = False  # if True, the run gives no confidence intervals


class Unbalanced(ResultWarning):
    """A queue changed by other than its flows."""

    kind = "unbalanced"
    voids_intervals = True


class LockedPhase(ResultWarning):
    """Two periodic things keep in step, so the result depends on the seed at any length."""

    kind = "locked-phase"
    voids_intervals = True


class CopiedDraws(ResultWarning):
    """Every replication of a sweep draws the same numbers from a generator of the user's."""

    kind = "copied-draws"


class Remark(Notice):
    """Says what was read or done, where all is well. It goes to the log `netsim`, at level INFO."""


def notify(notice: Notice | str) -> None:
    """Log a Remark, and give anything else as a warning of the class Notice."""
    if isinstance(notice, Remark):
        logging.getLogger("netsim").info("%s", notice)
    else:
        warnings.warn(str(notice), Notice, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them if none is near."""
    options = list(choices)
    near = difflib.get_close_matches(word.lower(), options, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"The choices are: {', '.join(options)}." if options else "There are none."
