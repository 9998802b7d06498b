"""Damaged files may be read or refused, but only ever with the product's own error, and without a warning."""

import gzip
import random

import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.blocking import LogOptions, block_log
from birefringe.formats.describe import describe
from birefringe.formats.deviation import read_deviation
from birefringe.formats.job import parse_job
from birefringe.formats.logs import read_log
from birefringe.formats.recordings import open_surveys
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import MemorySource
from birefringe.formats.starting_job import model_from_log, starting_job
from birefringe.formats.tables import read_table
from birefringe.formats.text import decode_text
from tests.formats.files import TRACES, everything, las, nine_component_headers, seg2, seismogram, write_segy
from tests.formats.test_tables import CLEAN, COLUMNS, workbook

ROUNDS = 200
TOKENS = [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\0\0\0\0", b"\x7f\x80\0\1", b"\0\2", b"\2\0", b"\x80\0"]
WORDS = [
    *(word.encode() for word in ',;\t"\n#~.-:[]{}= 0'),
    b"nan",
    b"inf",
    b"1e999",
    b"1e-320",
    b"9" * 400,
    b"\xe2\x82",
]
NOISE = np.random.default_rng(0).normal(size=(3, 200))


def damaged(content, rng, start):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = rng.randrange(start, min(len(content), start + rng.choice([64, 700, 10**6])) + 1)
        kind = rng.random()
        if kind < 0.4:
            content[at : at + 1] = bytes([rng.randrange(256)])
        elif kind < 0.9:
            token = rng.choice(TOKENS if b"\0" in content else WORDS)
            content[at : at + (len(token) if b"\0" in content else rng.randrange(5))] = token
        elif kind < 0.95:
            del content[at : at + rng.choice([1, 7, 10**6])]
        else:
            content[at:at] = content[max(at - 50, 0) : at]
    return bytes(content)


def recordings(*others, **options):
    def read(source):
        layout = SegyLayout.parse(options, "test")
        describe([source, *others], layout)
        for survey in open_surveys([source, *others], layout):
            assert np.isfinite(everything(survey).traces).all()

    return read


def table(source):
    assert np.isfinite(read_table(source, *COLUMNS)["time_ms"]).all()


def well(source):
    assert np.isfinite(read_deviation(source).positions(np.array([0, 150.0]))).all()


def log(source):
    describe([source])
    assert "nan\n" not in model_from_log(block_log(read_log(source), LogOptions(layers=2)), "log")


def job(source):
    for block in parse_job(decode_text(source)).data:
        SegyLayout.parse({key: value for key, value in block.items() if key not in ("kind", "file")}, "job")


def samples(tmp_path):
    """For each kind of file: a sound one, how to read it, and the first byte worth damaging."""

    def segy(**options):
        values = TRACES.reshape(54, -1)[:18, :4]
        return write_segy(tmp_path / "a.sgy", nine_component_headers()[:18], values, **options).read_bytes()

    channels = [{"code": code, "values": values} for code, values in zip(("BHN", "BHE", "BHZ"), NOISE, strict=True)]
    shot = seg2(NOISE[:, :8], [{"REGISTRATION_DIRECTION": axis, "DELAY": 0.1, "STACK": 2} for axis in "XYZ"]).content
    mapped = {"header_bytes": {"source_x": "181:float32", "receiver_azimuth": 233}, "inline_azimuth": 0}
    layout = SegyLayout.parse(mapped | {"trace_order": "x*2,y", "depth_range": [1, 2]}, "test")
    rows = [[depth, 3000 + depth, 1500, 2300] for depth in range(6)]
    return {
        "segy": (segy(), recordings(), 3200),
        "segy rev 2": (segy(format=1, binary={3501: 2}), recordings(repeats="stack"), 3200),
        "segy mapped": (segy(format=3, endian="little"), recordings(**mapped, source_tolerance=1), 3600),
        "seg2": (shot, recordings(), 0),
        "gzip": (gzip.compress(shot, mtime=0), recordings(), 0),
        "sac": (seismogram("SAC", channels[0]).content, recordings(seismogram("SAC", channels[1])), 0),
        "miniseed": (seismogram("MSEED", *channels).content, recordings(fill_gaps=True), 0),
        "csv": (CLEAN.encode(), table, 0),
        "semicolons": (CLEAN.replace(",", ";").replace(".", ",").encode("utf-16"), table, 0),
        "xlsx": (workbook(Picks=[line.split(",") for line in CLEAN.split()]).content, table, 0),
        "deviation": (b"md_m,inclination_deg,azimuth_deg\n10,0,0\n100,20,30\n200,40,35\n", well, 0),
        "las": (las(rows).encode(), log, 0),
        "wrapped las": (las(rows, wrap=True).encode(), log, 0),
        "job": (starting_job(["a.sgy"], layout, None).encode(), job, 0),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(2))
def test_only_our_own_errors(tmp_path, seed):
    for kind, (content, read, start) in samples(tmp_path).items():
        read(MemorySource(kind, content))
        rng, refused = random.Random(f"{kind} {seed}"), 0
        for _ in range(ROUNDS):
            try:
                read(MemorySource(kind, damaged(content, rng, start)))
            except InputError:
                refused += 1
        assert refused, kind
