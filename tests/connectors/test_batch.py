import numpy as np

from connectors.batch import TradeBatch
from monitor.events import encode_event
from tests.engine.tapes import OPEN, run


def test_symbols_may_come_as_a_numpy_array():
    batch = TradeBatch.from_columns([OPEN, OPEN + 1], np.array(["A", "B"]), [1.0, 2.0])
    assert b'"symbol":"A"' in encode_event(run(batch)[0])
