import numpy as np
import pytest

import netsim
from netsim.measurements import measured


@pytest.fixture
def read():
    """Gives a file's levels in dB and its notices, but for the one that a short series gets."""

    def levels_and_notices(path, **keys):
        link = netsim.Scenario(link1={"fading": "measured", "file": path, **keys}).link1
        found = measured.read(path, link)
        notices = [notice for notice in found.notices if "very short" not in notice]
        return (10 * np.log10(found.gains)).tolist(), " ".join(notices)

    return levels_and_notices


@pytest.fixture
def file(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
