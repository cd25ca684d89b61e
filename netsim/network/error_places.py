"""Says in which slot, and in which component, a researcher's code went wrong."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from simpy.core import StopSimulation

from netsim.errors import InputError, MisuseError, SimulationError
from netsim.network.component import Component
from netsim.network.current_slot import CurrentSlot

_STOPPED = (
    "SimPy's StopSimulation was raised, but a run always lasts all its slots. To report a "
    "lifetime, note the slot in the component, let it fall silent, and return that from figures()."
)
_RAN_OUT = "next() found nothing more in an iterator. Give it a default, or run fewer slots."
_FROM_GENERATOR = "generator raised StopIteration"  # Python's own message


@contextmanager
def placing_errors(now: CurrentSlot, parts: Iterable[Component]) -> Iterator[None]:
    """Add the slot and the component to any error that the enclosed code raises.

    A researcher's own exception keeps its type and message, and gets a note.
    """
    try:
        yield
    except Exception as error:
        # Within a process, Python turns a StopIteration into a RuntimeError.
        is_wrapped = type(error) is RuntimeError and str(error) == _FROM_GENERATOR
        cause = error.__cause__ if is_wrapped and error.__cause__ else error
        place = f"slot {max(0, now.number)}{_method_in(cause, parts)}"
        if isinstance(cause, StopSimulation):
            raise SimulationError(f"{place}: {_STOPPED}") from error
        if isinstance(cause, StopIteration):
            # With a StopIteration as its cause, contextmanager would raise that instead.
            ran_out = SimulationError(f"{place}: {_RAN_OUT}")
            raise ran_out.with_traceback(cause.__traceback__) from None
        if isinstance(cause, MisuseError):
            raise SimulationError(f"{place}: {cause}") from error
        if not isinstance(error, SimulationError | InputError):
            error.add_note(f"Raised in {place}.")
        raise


def _method_in(error: BaseException, parts: Iterable[Component]) -> str:
    """The component's method that netsim had called when the error arose, if there is one."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        for part in parts:
            if frame.f_locals.get("self") is part:
                return f", in {part.name}'s {frame.f_code.co_name}()"
    return ""
