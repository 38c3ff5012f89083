import numpy as np
import pytest
from helpers import cli, distance, modal

import wavepost
from wavepost import InputError
from wavepost.design import exchange


def return_loss(layout, start, stop, tolerance=2e-5, points=201):
    band = wavepost.Band(start=start, stop=stop, points=points)
    s = modal(layout.model_copy(update={"band": band}), tolerance).s
    return -20 * np.log10(np.abs(s[:, 0, 0]).max())


@pytest.mark.parametrize(
    ("edges", "order", "asked", "coupling", "settings"),
    [
        ((9.9, 10.1), 5, 20, "posts", {}),
        ((9.6, 10.4), 9, 25, "irises", {}),
        ((2.9, 3.14), 2, 15, "posts", {"guide.standard": "WR-284"}),
        (
            (93.76, 94.24),
            4,
            20,
            "irises",
            {"guide.standard": "WR-10", "guide.conductivity": "gold"},
        ),
        ((14.8, 15.2), 3, 22, "rods", {"guide.standard": "WR-62", "post.radius": 1.7}),
        # Near the centre line, and with loss.
        (
            (93.6895, 95.0319),
            3,
            20,
            "rods",
            {"guide.standard": "WR-10", "post.radius": 0.344, "guide.conductivity": "silver"},
        ),
        # TE20 detunes these cavities by more than the band is wide.
        ((12.3964, 12.4586), 9, 20, "rods", {"post.radius": 5.125}),
    ],
)
def test_the_layout_as_it_is_written_has_the_return_loss(
    tmp_path, edges, order, asked, coupling, settings
):
    design = wavepost.design_filter(edges, order, asked, coupling=coupling, settings=settings)
    wavepost.save_design(design, tmp_path, report=False)
    layout = wavepost.load_layout(tmp_path / "filter.toml")
    assert len(layout.posts + layout.shapes) == order + 1
    assert return_loss(layout, *edges) == pytest.approx(asked, abs=0.1)
    assert asked < design.return_loss < asked + 0.1
    assert distance(wavepost.read_touchstone(tmp_path / "filter.s2p").s, modal(layout).s) < 1e-3
    table = np.genfromtxt(tmp_path / "dimensions.csv", delimiter=",", names=True)
    assert table["z_mm"].tolist() == [each.z for each in layout.posts + layout.shapes]
    assert (design.insertion_loss[0] > 0.3) == ("guide.conductivity" in settings)


def test_the_ripple_is_equal_and_openems_agrees(backend):
    design = wavepost.design_filter("9.9GHz:10100MHz", 3, 20, coupling="irises")
    level = 20 * np.log10(np.abs(design.solution.s[100:201, 0, 0]))
    peaks = level[1:-1][(level[1:-1] > level[:-2]) & (level[1:-1] > level[2:])]
    assert np.r_[level[0], peaks, level[-1]] == pytest.approx([-20] * 4, abs=0.1)
    check = wavepost.simulate_layout(design.layout)
    assert "openEMS" in check.solver
    assert distance(check.s, design.solution.s) < min(0.01, check.own_error.max())


def test_the_share_of_good_parts_is_that_of_parts_that_are_solved_one_by_one():
    design = wavepost.design_filter((9.9, 10.1), 3, 20, machining=0.02)
    rng, layout, passed = np.random.default_rng(1), design.layout, []
    for _ in range(150):
        posts = [
            post.model_copy(update={"z": post.z + dz, "radius": post.radius + dr})
            for post, (dz, dr) in zip(layout.posts, rng.uniform(-0.02, 0.02, (4, 2)), strict=True)
        ]
        built = layout.model_copy(update={"posts": tuple(posts)})
        passed.append(return_loss(built, 9.9, 10.1, 1e-3, 21) >= 17)
    assert 0.1 < design.machining.share < 0.9
    assert design.machining.share == pytest.approx(np.mean(passed), abs=0.1)
    assert design.machining.most_critical == "posts.1.radius"


def test_what_a_dimension_costs_is_that_of_the_part_with_it_at_its_limit():
    edges = 93.7, 94.3  # ±0.01 mm detunes this by about its whole width
    design = wavepost.design_filter(edges, 5, 20, settings={"guide.standard": "WR-10"})
    posts, made, kept = list(design.layout.posts), design.machining, []
    for error in -0.01, 0.01:
        posts[0] = design.layout.posts[0].model_copy(update={"z": design.layout.posts[0].z + error})
        kept.append(return_loss(design.layout.model_copy(update={"posts": tuple(posts)}), *edges))
    assert made.losses["posts.0.z"] == pytest.approx(20 - min(kept), abs=0.1)
    assert made.most_critical == "posts.2.radius" and made.share == 0


def test_a_wire_that_the_tolerance_could_take_away_costs_all_the_return_loss():
    design = wavepost.design_filter("9.6:10.4", 3, 25, machining=0.2)
    assert design.layout.posts[0].radius < 0.2
    assert design.machining.losses["posts.0.radius"] == pytest.approx(25, abs=0.1)


@pytest.mark.quick
def test_a_band_that_hides_the_ripple_is_named():
    wide = {"band.start": 8.2, "band.stop": 12.4, "band.points": 43}
    (warning,) = wavepost.design_filter("9.85:10.15", 2, 20, settings=wide).warnings
    assert "only 3 frequencies" in warning


def test_irises_of_no_thickness_are_as_easy_to_make_as_thin_ones():
    sheet, foil = (
        wavepost.design_filter("9.9:10.1", 3, 20, coupling="irises", thickness=each).machining
        for each in (0, 0.02)
    )
    assert 0.5 < foil.share <= sheet.share < foil.share + 0.2


@pytest.mark.quick
@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("8:12", 2, 30), {}, "too wide for these posts"),
        (("9.9:10.1", 5, 20), {"coupling": "rods"}, r"too narrow .* post\.radius = 3\.1"),
        (
            ("2.5975:2.6105", 9, 10),
            {"coupling": "rods", "settings": {"guide.standard": "WR-284", "post.radius": 14.1}},
            "too wide for these rods.*thinner rods",
        ),
        (("30:31", 3, 20), {}, "single-mode band.* 6.557 and 13.11 GHz.*WR-28"),
        (("10.1:9.9", 3, 20), {}, "lower edge first"),
        (("10", 3, 20), {}, "two edges"),
        (("9.9:10.1", 2.5, 20), {}, "whole number"),
        (("9.9:10.1", 3, -20), {}, "from 3 to 50"),
        (("9.9:10.1", None, 20), {}, "give order, or a rejection"),
        (("9.9:10.1", 3), {}, "give the least return loss"),
        (("9.9:10.1", 3, 20), {"fillet": 1}, "posts have no such corners"),
        (("9.9:10.1", 3, 20), {"fillet": -1, "coupling": "irises"}, "0 mm or more"),
        (("9.9:10.1", 3, 20), {"fillet": 7, "coupling": "irises"}, "not fit the plates"),
        (("9.9:10.1", 3, 20), {"fillet": 12, "coupling": "irises"}, "not fit the plates"),
        (("12.3:12.4", 3, 20), {"fillet": 7, "coupling": "irises"}, "not fit the cavities"),
        (("9.9:10.1", 3, 20), {"reject": "10:40"}, "is in the pass band"),
        (("9.9:10.1", 3, 20), {"reject": "10.5"}, "such as '10.5:40'"),
        (("9.9:10.1", 3, 20), {"reject": "10.5:-40"}, "from 1 to 200 dB"),
        (("9.9:10.1", 3, 20), {"reject": "14:40", "coupling": "rods"}, "TE20, which rods"),
        (("9.9:10.1", 3, 20), {"reject": "11:9", "settings": {"band.stop": 10.5}}, "widen"),
        (("9.9:10.1", 3, 20), {"thickness": 1}, "is for coupling='irises'"),
        (("9.9:10.1", 3, 20), {"settings": {"post.height": 4}}, "post.height has no part"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_cure(arguments, options, words):
    with pytest.raises(InputError, match=words):
        wavepost.design_filter(*arguments, **options)


@pytest.mark.quick
def test_a_fresh_file_meets_its_own_goals_and_has_no_empty_table(tmp_path):
    design = wavepost.design_filter("9.9:10.1", 5, 20, coupling="irises")
    wavepost.save_design(design, tmp_path, report=False)
    assert "[solver]" not in (tmp_path / "filter.toml").read_text()
    layout = wavepost.load_layout(tmp_path / "filter.toml", {"solver.engine": "modal"})
    assert wavepost.run_layout(layout).summary["goal_margin_db"] > 0


def test_a_filter_with_fillets_has_its_return_loss_only_with_them(tmp_path):
    edges, few = (9.8, 10.2), {"band.points": 41}
    design = wavepost.design_filter(edges, 2, 20, coupling="irises", fillet=3, settings=few)
    wavepost.save_design(design, tmp_path, report=False)
    layout = wavepost.load_layout(tmp_path / "filter.toml")
    assert return_loss(layout, *edges, 1e-3, 9) == pytest.approx(20, abs=0.1)
    assert distance(design.solution.s, modal(layout, 2e-3).s) < 1e-3
    sharp = tuple(iris.model_copy(update={"fillet": None}) for iris in layout.shapes)
    assert return_loss(layout.model_copy(update={"shapes": sharp}), *edges) < 19
    table = np.genfromtxt(tmp_path / "dimensions.csv", delimiter=",", names=True)
    assert table["fillet_mm"].tolist() == [3, 3, 3]


@pytest.mark.quick
def test_the_least_order_is_judged_on_the_solved_filter():
    # At 12 GHz, the Chebyshev prototype of order 2 promises over 30 dB.
    design = wavepost.design_filter("9.9:10.1", return_loss=20, reject={12: 25, 9.5: 10})
    assert design.specification.order == 3 and not design.warnings
    lower = wavepost.design_filter("9.9:10.1", 2, 20, reject=["9.5:10", "12GHz:25dB"])
    (warning,) = lower.warnings
    assert "at 12 GHz" in warning and "less than the 25 dB" in warning
    ends = -20 * np.log10(np.abs(modal(design.layout).s[[0, -1], 1, 0]))
    assert design.rejections == pytest.approx(ends, abs=0.01)
    goals = [(goal.start, goal.stop, goal.below) for goal in design.layout.goals[1:]]
    assert goals == [(9.5, 9.5, -10), (12, 12, -25)]


def test_a_rejection_beyond_te20_is_solved_and_reported(tmp_path):
    asked = "--pass", "9.9:10.1", "--return-loss", 20, "--with", "irises", "--no-report"
    printed = cli("design", *asked, "--reject", "14:40", "--reject", "9:20", "-o", tmp_path)
    assert "Order 3 is the lowest" in printed and "higher modes" in printed
    layout = wavepost.load_layout(tmp_path / "filter.toml", {"solver.engine": "modal"})
    assert (layout.band.start, layout.band.stop) == (9, 14)
    assert wavepost.run_layout(layout).summary["goal_margin_db"] > 0


def test_a_rejection_that_no_order_reaches_is_refused(monkeypatch):
    monkeypatch.setattr("wavepost.workflows.design.ORDERS", (1, 3))
    with pytest.raises(InputError, match=r"up to order 3 has 60 dB .* about 29\.3 dB"):
        wavepost.design_filter("9.9:10.1", return_loss=20, reject=(10.5, 60))


def test_a_design_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(exchange, "STEPS", 1)
    with pytest.raises(InputError, match="none is written"):
        wavepost.design_filter("9.6:10.4", 5, 25)


def test_the_command_names_its_flags_and_leaves_no_stale_report(tmp_path):
    asked = "design", "--order", 2, "--return-loss", 20, "-o", tmp_path, "--pass"
    assert "--with irises" in cli(*asked, "8:12", status=2)
    assert not [*tmp_path.iterdir()]
    wavepost.save_design(wavepost.design_filter("9.9:10.1", 2, 20), tmp_path)
    assert "within ±0.02 mm" in cli(*asked, "9.8:10.1", "--machining", "20um", "--no-report")
    assert not (tmp_path / "report.html").exists()
    assert (tmp_path / "earlier/1/filter.toml").exists()
