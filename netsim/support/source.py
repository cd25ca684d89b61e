"""Which netsim this is, so that nothing made by another one is reused."""

import functools
import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


@functools.cache
def source_digest() -> str:
    """A digest of netsim's own source."""
    sources = (path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]
