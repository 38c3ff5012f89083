"""Parameters and expressions, in the keys of layouts and studies."""

import math
import pickle

import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import wavepost
from wavepost.geometry.expressions import evaluate
from wavepost.reading.settings import build

pytestmark = pytest.mark.quick

CAVITY = ROOT / "examples/cavity.toml"


def post_at(z, **parameters):
    return build(wavepost.Layout, {"length": 40, "parameters": parameters, "posts": [{"z": z}]}, {})


def combined(operands):
    def of(left, sign, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[sign]
        return f"({left[0]}) {sign} ({right[0]})", value

    return st.builds(of, operands, st.sampled_from("+-*"), operands)


LEAVES = st.integers(-9, 9).map(lambda n: (str(n), n)) | st.just(("gap", 3))


@given(st.recursive(LEAVES, combined, max_leaves=8))
def test_an_expression_has_the_value_of_its_arithmetic(case):
    text, value = case
    assert evaluate(text, {"gap": 3.0}) == value


@given(st.text("0123456789.+-*/() ,eaxpisqrt_[]'", max_size=20) | st.text(max_size=10))
def test_any_text_gives_a_finite_number_or_an_error_message(text):
    try:
        assert math.isfinite(evaluate(text, {"a": 2.0, "x": 0.0}))
    except ValueError as error:
        assert str(error).split()[0] in ("is", "has", "uses", "takes", "divides")


def test_parameters_use_one_another_in_any_order_and_may_have_units():
    layout = post_at("far + round(sqrt(4.001), 2) * cos(pi)", far="2 * near", near="0.5 in")
    assert layout.parameters == {"far": 25.4, "near": 12.7}
    assert layout.posts[0].z == 23.4


def test_one_parameter_moves_many_parts():
    layout = wavepost.load_layout(CAVITY, {"cavity": 20, "parameters.window": "cavity / 2"})
    assert [(iris.z, iris.width) for iris in layout.shapes] == [(11, 10), (33, 10)]
    assert layout.length == 44


def test_a_study_takes_parameters(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('[parameters]\nd = 3\n[post]\nradius = "d / 2"\n[lines]\nshort = "4 * d"\n')
    study = wavepost.load_study(file, {"d": 2.5})
    assert (study.post.radius, study.lines.short) == (1.25, 10)


def test_a_layout_keeps_its_expressions_when_it_is_dumped_or_pickled():
    layout = wavepost.load_layout(CAVITY)
    for copy in wavepost.Layout(**layout.model_dump()), pickle.loads(pickle.dumps(layout)):
        assert copy == layout
        assert copy.model_dump()["shapes"][1]["z"] == "lead + cavity + 3"


@pytest.mark.parametrize(
    ("z", "parameters", "words"),
    [
        ("leed + 1", {"lead": 5}, "posts.0.z .* did you mean lead"),
        ("a", {"a": "b + 1", "b": "2 * a"}, "parameters.a depends on itself"),
        ("1 / (a - 2)", {"a": 2}, "posts.0.z .* divides by zero"),
        ("9 ** 9 ** 9 ** 9", {}, "posts.0.z .* too large"),
        ("(" * 300 + "1" + ")" * 300, {}, "posts.0.z"),
        ("-" * 990 + "a", {"a": 1}, "posts.0.z"),
        ("sqrt(-1)", {}, "posts.0.z .* no real value"),
        ("2 ^ 3", {}, r"write a power with \*\*"),
        ("open('file')", {}, "posts.0.z .* has no function open"),
        ("(1).real", {}, "posts.0.z .* not a valid expression"),
        (5, {"sin": 1}, "parameters.sin cannot be used"),
    ],
    ids=lambda each: str(each)[:16],
)
def test_a_bad_expression_names_its_key(z, parameters, words):
    with pytest.raises(wavepost.InputError, match=words):
        post_at(z, **parameters)
