"""Is the error of posts honest? True error over the reported one, and over openEMS's own.

The reported error is the distance from the modal engine, so only finite elements can judge it. They
cover the chosen geometries that are mirrored and lossless. openEMS's own estimate owes nothing to
the modal engine, so for that one the modal engine is the truth in all other cases.
"""

from concurrent.futures import ProcessPoolExecutor

import common  # first: it limits the threads
import numpy as np
import peers

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.solution import largest_entry

TOLERANCES = 0.01, 0.003
PEER = {"levels": 3, "maxh": 6, "gap": 22, "blocks": 10}
RANDOM = 60
# Of nominal seconds. A result that misses its tolerance must be as honest as one that meets it.
BUDGET = 30

Case = tuple[str, wavepost.Layout]


def study(structure: str, guide: str | None = None, **post: float) -> Case:
    tables: dict[str, object] = {"post": post}
    if guide:
        a = wavepost.Guide.model_validate({"standard": guide}).a
        tables |= {"guide": {"standard": guide}, "lines": {"long": a, "short": round(0.6 * a, 2)}}
    name = ", ".join(
        [structure, *[guide or ""] * bool(guide), *(f"{k} {v:g}" for k, v in post.items())]
    )
    return name, wavepost.Study.model_validate(tables).layouts()[structure]


def chosen_cases() -> list[Case]:
    unequal = [
        {"z": 8, "radius": 0.8, "offset": -4.5},
        {"z": 19, "radius": 2.4, "offset": 2, "permittivity": 5, "loss_tangent": 0.02},
        {"z": 33, "radius": 1.3, "offset": 6},
    ]
    screws = [{"z": 8, "radius": 1.6, "height": 3.9}, {"z": 21, "radius": 2.3, "height": 5.1}]
    return [
        *(study("post", radius=r) for r in (0.1, 0.35, 1.3, 4.6)),
        *(study("full", radius=r) for r in (0.15, 0.8, 2.4, 3.3, 5)),
        study("post", radius=3.1, offset=7.5),
        study("full", radius=1.2, offset=2.5),
        study("full", radius=0.4, offset=-9),
        study("post", radius=2.6, permittivity=24),
        study("post", radius=4.5, permittivity=3.8, offset=2),
        study("full", radius=1.4, permittivity=12),
        study("full", radius=3.2, permittivity=2.55),
        study("full", radius=2.2, permittivity=4.4, loss_tangent=0.03),
        study("post", radius=2.5, height=0.9),
        study("post", radius=0.25, height=6.6),
        study("post", radius=1.1, height=7.4),
        study("post", radius=4.8, height=7.9),
        study("post", radius=1.8, height=10.26),
        study("post", radius=3.6, height=10.06),
        study("post", radius=1.7, height=6.9, offset=5),
        study("post", radius=2.4, height=7, permittivity=6),
        study("post", radius=2.5, height=6.2, permittivity=24),
        study("full", radius=2, height=5.2, offset=3),
        study("full", radius=2.8, height=3.6),
        study("full", radius=1.6, height=5.8),
        study("full", radius=2.2, height=8.1),
        study("full", radius=1.5, height=10.16),
        study("full", "WR-284", radius=4),
        study("post", "WR-284", radius=5, height=21),
        study("full", "WR-137", radius=2.5, offset=4),
        study("full", "WR-42", radius=0.7),
        study("post", "WR-28", radius=0.6, height=2.6),
        study("full", "WR-10", radius=0.15),
        ("six-post filter", wavepost.load_layout(common.HERE.parent / "examples/filter.toml")),
        ("three unequal posts", wavepost.Layout.model_validate({"length": 45, "posts": unequal})),
        ("two unequal screws", wavepost.Layout.model_validate({"length": 30, "posts": screws})),
    ]


def random_case(seed: int) -> Case:
    """One or two posts of any kind, in any metal, at any usual tolerance."""
    rng, post = np.random.default_rng(seed), {}
    post["radius"] = rng.uniform(0.8, 3.5)
    if rng.random() < 0.75:
        post["height"] = rng.uniform(2, 10.2)
    if rng.random() < 0.35:
        post["offset"] = rng.uniform(0.5, 7)
    if rng.random() < 0.3:
        post["permittivity"] = np.exp(rng.uniform(np.log(2), np.log(40)))
    post = {key: round(float(value), 2) for key, value in post.items()}
    metal = rng.choice([None, None, None, "copper", "stainless steel"])
    structure, tolerance = rng.choice(["full", "full", "post"]), rng.choice([0.05, 0.01, 0.003])
    found = wavepost.Study(
        guide={"conductivity": metal},
        post=post,
        lines={"short": round(rng.uniform(4, 16), 1)},
        solver={"tolerance": tolerance},
    )
    return f"{structure}, {post}, {metal or 'perfect'}", found.layouts()[structure]


def truth_of(layout: wavepost.Layout, with_peer: bool) -> tuple[np.ndarray, str]:
    scene, modal = scene_of(layout), common.exact(layout)
    if not (with_peer and scene.mirrored_in_z) or any(rod.loss_tangent for rod in scene.rods):
        return modal, "modal"
    # Short posts cost far more, and need small elements at a wide rim or a pair's narrow gap.
    size = min(0.7, scene.a / 18 / max(rod.radius for rod in scene.rods))
    if len(scene.rods) > 1 and 0 < scene.b - scene.rods[0].depth < scene.rods[0].radius / 5:
        size = 0.35
    order = 5 if scene.uniform_in_y else 4
    truth = peers.remembered(peers.posts, layout, flatten=True, order=order, h_post=size, **PEER)
    return truth, f"FE (modal: {common.error(modal, truth):.0e})"


def judged(case: Case, is_chosen: bool) -> tuple[list[str], list[list[float]]]:
    """A row of the table, and each solution's error over three things.

    Those are the reported error, openEMS's own estimate, and the tolerance if that was met. A ratio
    that the truth cannot judge is NaN.
    """
    name, layout = case
    truth, source = truth_of(layout, is_chosen)
    cells, ratios = [name, source], []
    for tolerance in TOLERANCES if is_chosen else [layout.solver.tolerance]:
        asked = common.changed(layout, "solver", tolerance=tolerance, max_seconds=BUDGET)
        found = wavepost.simulate_layout(asked, jobs=1, cache=False)
        error, reported = largest_entry(found.s - truth).max(), found.error.max()
        own = reported if found.own_error is None else found.own_error.max()
        if source == "modal":
            ratios.append([np.nan, error / own, np.nan])
        else:
            promised = np.nan if found.warnings else error / tolerance
            ratios.append([error / reported, error / own, promised])
        notes = ["no cross-check"] if found.own_error is None else []
        notes += [warning[:20] for warning in found.warnings]
        cells.append(f"{tolerance:g}: {error:.1e} / {reported:.1e} / {own:.1e} {', '.join(notes)}")
    return cells, ratios


def main() -> None:
    targets = common.Targets()
    groups = {"random": [random_case(seed) for seed in range(RANDOM)], "chosen": chosen_cases()}
    for group, cases in groups.items():
        common.header(["geometry (mm)", "truth", "tolerance: error / reported / own estimate"])
        ratios = []
        with ProcessPoolExecutor() as pool:
            for cells, more in pool.map(judged, cases, [group == "chosen"] * len(cases)):
                common.row(*cells)
                ratios += more
        names = "the reported error", "openEMS's own estimate", "the tolerance, where it was met"
        for name, values, limit in zip(names, np.transpose(ratios), [1.1, 2, 1], strict=True):
            if len(values := values[np.isfinite(values)]):
                what = f"{group}, {len(values)} solutions: error over {name}"
                targets.at_most(f"{what}, median", np.median(values), 1)
                targets.at_most(f"{what}, worst", values.max(), limit)
    targets.finish()


if __name__ == "__main__":
    main()
