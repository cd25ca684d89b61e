"""Packs a user's code for another process."""

import copy
import enum
import io
import pickle
import threading
from contextlib import ExitStack
from typing import Any, SupportsIndex

import cloudpickle

from netsim.errors import InputError, notify
from netsim.usercode.fingerprint import users_modules

_packing = threading.RLock()  # threads share cloudpickle's registry


def pack(value: Any) -> bytes:
    """A pickle that carries the user's code itself, since a worker may not have their files.

    Loading it gives copies of the user's functions, classes and globals, even in this process.
    """
    file = io.BytesIO()
    with _packing, ExitStack() as afterwards:
        for module in users_modules(value):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                afterwards.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(file).dump(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"your policy, node or measure cannot be sent to a worker: {error}."
            ) from None
    return file.getvalue()


class OwnObjects(dict[str, Any]):
    """A user's objects by name, as a run holds them.

    If they cannot be pickled or copied, they are left out with a notice, so that the run still can.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        objects = dict(self)
        try:
            pickle.dumps(objects)
        except (AttributeError, TypeError, pickle.PicklingError):  # such as a class in "file.py"
            try:
                return OwnObjects._unpacked, (pack(objects),)
            except InputError as error:
                objects = dict(self._left_out(error.__context__))
        return OwnObjects, (objects,)

    @staticmethod
    def _unpacked(packed: bytes) -> "OwnObjects":
        return OwnObjects(pickle.loads(packed))

    def __copy__(self) -> "OwnObjects":
        return OwnObjects(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "OwnObjects":
        try:
            return OwnObjects(copy.deepcopy(dict(self), memo))
        except TypeError as error:
            return self._left_out(error)

    def _left_out(self, error: BaseException | None) -> "OwnObjects":
        notify(f"the run's copy leaves out {', '.join(self)}: {error}.")
        return OwnObjects()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles classes so that loading them makes new ones.

    cloudpickle tags each class, and on loading overwrites the class that already has that tag.
    That would be the caller's own, or an earlier run's copy. So this pickler leaves the tag out.
    """

    def reducer_override(self, value: Any) -> Any:
        recipe = super().reducer_override(value)
        if not isinstance(value, type) or recipe is NotImplemented or len(recipe) == 2:
            return recipe  # not a class, or one that travels by its name
        make, (*definition, tag, extra), *rest = recipe
        # Numba compiles anew for each class of named tuple or enum, so runs share one copy of it.
        tag = f"copy of {tag}" if issubclass(value, tuple | enum.Enum) else None
        return make, (*definition, tag, extra), *rest
