import gc
import weakref

import numpy as np

from stochnmr.formats.run.checkpoints import CheckpointFolder, flattened


def test_a_state_comes_back_with_its_types(tmp_path):
    state = {
        1: (2**100, 1j, None, "µ"),
        "a": [np.float32(2), float("inf"), np.arange(3, dtype="i2")],
    }
    folder = CheckpointFolder(tmp_path)
    folder.write_state("node", 1, flattened(state))
    assert repr(folder.read_state("node", 1)) == repr(state)


def test_a_saved_state_is_freed_without_a_collection():
    values = np.zeros(3)
    watched = weakref.ref(values)
    gc.disable()
    try:
        flattened({"values": [values]})
        del values
        assert watched() is None
    finally:
        gc.enable()
