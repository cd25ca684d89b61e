"""A discrete-event simulator of the two-way buffer-aided relay network.

The names in `__all__` are the public interface. Submodules are not part of it.
"""

# The libraries need this one, and Python refuses to load it once the main thread has ended.
import concurrent.futures.thread as _thread  # noqa: F401

import lazy_loader

from netsim._version import VERSION as __version__

# __init__.pyi lists the names. Each is imported on first use, so that `netsim --help` need not
# wait for NumPy and Numba.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["__version__"]
__all__.remove("RelayEnv")  # it needs an extra, and `from netsim import *` must work without that


def __dir__() -> list[str]:
    return __all__
