"""Packs a user's code for a worker."""

import pickle
from typing import Any

import cloudpickle

from netsim.errors import InputError
from netsim.usercode.fingerprint import users_modules


def pack(value: Any) -> bytes:
    """A pickle that carries the user's code itself, since a worker may not have their files."""
    modules = users_modules(value)
    modules = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"your policy or node cannot be sent to a worker: {error}.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
