import random

import numpy as np
import pytest

from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import axis_frame, isotropic, rotate
from birefringe.elastic.thomsen import from_thomsen
from birefringe.errors import InputError, UnstableMediumError
from birefringe.formats.job import parse_job, parse_model

JOB = """
[unknowns]
strike = { min = 0, max = 180 }
fill = { choices = ["water", "dry"] }
epsilon = { min = -0.45, max = 0.3 }

[[layers]]
thickness = 400
vp = 3000
vs = 1500
density = 2000
epsilon = "epsilon"
axis = { azimuth = 20, tilt = 30 }

[[layers]]
vp = 3600
vs = 1900
density = 2300
cracks = [{ strike = "strike", density = 0.05, fill = "fill" }]

[[data]]
kind = "vsp"
file = "survey.sgy"
layout = { geometry_file = "geometry.csv" }
"""


def test_a_job_builds_the_media_that_it_describes():
    job = parse_job(JOB)
    models = job.template.build([[70, 0.5, 0.1], [70, 1.5, 0.1], [70, 2.0, -0.45]])
    np.testing.assert_allclose(models.stiffness[0, 0], rotate(from_thomsen(3000, 1500, 2000, 0.1), axis_frame(20, 30)))
    for index, fluid in enumerate((2.25, 0, 0)):
        expected = add_cracks(isotropic(3600, 1900, 2300), [CrackSet(70, 90, 0.05, 0.01, fluid)])
        np.testing.assert_allclose(models.stiffness[index, 1], expected, atol=1e-12)
    assert models.stable.tolist() == [True, True, False]
    assert [unknown.period for unknown in job.template.unknowns] == [180, None, None]
    assert job.file_names() == ["survey.sgy", "geometry.csv"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness", "thicknes", "layer 1: unknown key 'thicknes'; did you mean 'thickness'"),
        ("[unknowns]", "[unknown]", "did you mean 'unknowns'"),
        ('epsilon = "epsilon"', "", "no layer uses the unknown 'epsilon'"),
        ('strike = "strike"', 'strike = "stirke"', "'stirke' is neither .* did you mean 'strike'"),
        ("vp = 3600", "vp = 3.6", "layer 2, vp: 3.6 .* km/s"),
        ("density = 2300", "density = 2.3", "g/cm³"),
        ("density = 0.05", "density = 5", "percentage"),
        ("thickness = 400", "", "'thickness' is missing"),
        ("vs = 1900", "vs = 3300", "layer 2 is not a stable medium: vs"),
        ("vs = 1900", "vs = 1900\ndelta = -0.6", "delta must be at least"),
        ("vs = 1900", "vs = nan", "finite"),
        ("vs = 1900", "vs = 1900\nstiffness = { c11 = 9 }", "both describe the medium"),
        ("vs = 1900", "vs = 1900,5", "not valid TOML.*line 17"),
        ("min = 0, max = 180", "min = 180, max = 0", "must be below max"),
        ('"dry"', '"oil"', "'oil' is neither"),
        ('kind = "vsp"', "", "'kind' is missing"),
        ("[[data]]", "[data]", "double brackets"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(InputError, match=f"job.toml: .*{message}"):
        parse_job(JOB.replace(old, new), "job.toml")


def test_an_unstable_stiffness_is_refused_with_the_constant_at_fault():
    with pytest.raises(UnstableMediumError, match="c13 is 12"):
        parse_model("[[layers]]\ndensity = 2000\nstiffness = { c11 = 9, c13 = 12, c33 = 8, c44 = 2, c66 = 3 }")


def test_every_way_to_write_one_medium_agrees():
    ways = [
        "vp = 4000\nvs = 2000\nepsilon = 0.1\ndelta = 0\ngamma = 0.125",
        "VP = 4000\nvp_vs = 2\nepsilon = 0.1\ndelta_star = -0.075\ngamma = 0.125",
        "vp = 4000\nvs = 2000\ntsvankin = { epsilon1 = 0.1, epsilon2 = 0.1, gamma1 = 0.125, gamma2 = 0.125 }",
        "vp = 4000\nvs = 2000\ndepartures = { c11 = 20, c66 = 25 }",
        "stiffness = { c11 = 38.4, c13 = 16, c33 = 32, c44 = 8, c66 = 10 }",
        "stiffness = { c11=38.4, c22=38.4, c12=18.4, c13=16, c23=16, c33=32, c44=8, c55=8, c66=10 }",
    ]
    for way in ways:
        found = parse_model(f"[[layers]]\ndensity = 2000\n{way}").stiffness[0]
        np.testing.assert_allclose(found, from_thomsen(4000, 2000, 2000, 0.1, 0, 0.125), atol=1e-12)


def test_thin_layers_with_fractures():
    model = parse_model("""[[layers]]
    backus = [{ fraction = 0.25, vp = 4000, vs = 2000, density = 2000 }, { vp = 4000, vs = 1000, density = 2000 }]
    fractures = [{ strike = 90, normal_weakness = 0, tangential_weakness = 0.1 }]""")
    c44 = 1 / (0.25 / 8 + 0.75 / 2)
    np.testing.assert_allclose(np.diag(model.stiffness[0])[3:], [c44, 0.9 * c44, 0.9 * 3.5])


def test_mangled_jobs_raise_only_our_errors():
    rng, refused = random.Random(0), 0
    values = [
        "0",
        "-1",
        "1e400",
        "true",
        '"x"',
        "[]",
        "{}",
        "[1]",
        "[{}]",
        "1979-05-27",
        '"strike"',
        "9" * 400,
        "{a=1}",
    ]
    for _ in range(600):
        words = JOB.replace("\n", " \n ").replace(",", " ,").split(" ")
        place = rng.choice([index + 1 for index, word in enumerate(words) if word == "="])
        if words[place][0] in "{[":
            del words[place + 1 : words.index("\n", place)]
        words[place] = rng.choice(values)
        try:
            template = parse_job(" ".join(words)).template
            template.model(template.middle)
        except InputError:
            refused += 1
    assert refused > 300
