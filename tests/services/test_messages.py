import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.v1.common_pb2 import Table
from birefringe.wire import messages
from birefringe.wire.archive import pack_arrays, unpack_arrays


@pytest.mark.parametrize("rows", [0, 3])
def test_findings_survive_the_wire(rows):
    columns = {"z_m": [0.1, np.nan, -np.inf], "a": [1, -2, 2**60], "ok": [True, False, True], "text": ["é", "", "x"]}
    table = {name: np.array(values)[:rows] for name, values in columns.items()}
    sent = Findings({"n": np.int32(3), "nested": {"x": np.array([1.5, np.nan])}}, {"t": table}, ("odd",))
    received = messages.findings_from_message(messages.findings_to_message(sent))
    assert (received.summary, received.warnings) == ({"n": 3, "nested": {"x": [1.5, None]}}, ("odd",))
    np.testing.assert_equal(received.tables, sent.tables)
    assert [(name, column.dtype.kind) for name, column in received.tables["t"].items()] == list(
        zip(columns, "fibU", strict=True)
    )


def test_a_ragged_table_is_refused():
    ragged = Table(columns=[{"name": "a", "numbers": {"values": [1]}}, {"name": "b", "numbers": {"values": [1, 2]}}])
    with pytest.raises(InputError, match="different lengths"):
        messages.table_from_message(ragged)


def test_options_keep_whole_numbers_whole_and_refuse_nan():
    options = {"byte": 189, "band": [5.5, 80], "orient": {"on": True}, "unset": None}
    received = messages.options_from_message(messages.options_to_message(options))
    assert received == {"byte": 189, "band": [5.5, 80], "orient": {"on": True}}
    assert type(received["byte"]) is int
    with pytest.raises(InputError, match="finite"):
        messages.options_from_message(messages.options_to_message({"x": float("nan")}))


def test_archives_hold_no_pickles(tmp_path):
    with pytest.raises(ValueError, match="allow_pickle"):
        pack_arrays({"x": np.array([{}])})
    np.savez(tmp_path / "x.npz", x=np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle"):
        unpack_arrays((tmp_path / "x.npz").read_bytes())
