"""Is the error estimate honest? True error over estimate, on varied geometries.

Truth is the finite-element peer wherever it applies (mirrored and lossless), and otherwise the
modal engine. Where both apply, their difference shows how good that truth is.
"""

import common  # first: it limits the threads
import numpy as np

import wavepost
from wavepost.geometry.models import scene_of
from wavepost.simulate.modal import uncovered

TOLERANCES = 0.01, 0.003
PEER = {"levels": 3, "maxh": 6e-3, "gap": 22e-3, "blocks": 10}


def study(structure: str, guide: str | None = None, **post: float) -> tuple[str, wavepost.Layout]:
    tables: dict[str, object] = {"post": post}
    if guide:
        a = wavepost.Guide.model_validate({"standard": guide}).a
        tables |= {"guide": {"standard": guide}, "lines": {"long": a, "short": round(0.6 * a, 2)}}
    name = ", ".join(
        [structure, *[guide or ""] * bool(guide), *(f"{k} {v:g}" for k, v in post.items())]
    )
    return name, wavepost.Study.model_validate(tables).layouts()[structure]


def cases() -> list[tuple[str, wavepost.Layout]]:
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


def main() -> None:
    peer, targets = common.peer_from_arguments(__doc__), common.Targets()
    ratios, pointwise, over = [], [], []
    results = [f"error / estimate at {tolerance:g}" for tolerance in TOLERANCES]
    common.header(["geometry (mm)", "truth", *results])
    for name, layout in cases():
        scene, truth, source = scene_of(layout), None, "modal"
        if not uncovered(scene):
            exact = common.changed(layout, "solver", engine="modal", tolerance=2e-5)
            truth = wavepost.simulate_layout(exact).s
        if peer and scene.mirrored_in_z and not any(rod.loss_tangent for rod in scene.rods):
            # Short posts cost far more, and need small elements at a wide rim.
            size = min(0.7, scene.a / 18 / max(rod.radius for rod in scene.rods))
            order = 5 if scene.uniform_in_y else 4
            modal, truth = truth, peer(layout, flatten=True, order=order, h_post=size, **PEER)
            source = "FE" if modal is None else f"FE (modal: {np.abs(modal - truth).max():.0e})"
        if truth is None:
            continue
        cells = []
        for tolerance in TOLERANCES:
            asked = common.changed(layout, "solver", tolerance=tolerance)
            seconds, found = common.timed(lambda: wavepost.simulate_layout(asked, cache=False))  # noqa: B023
            error = np.abs(found.s - truth).max(axis=(1, 2))
            ratios.append(error.max() / found.error.max())
            pointwise.append((error / found.error).max())
            over.append(error.max() / tolerance)
            note = ", over budget" * bool(found.warnings)
            cells.append(f"{error.max():.1e} / {found.error.max():.1e} in {seconds:.1f} s{note}")
        common.row(name, source, *cells)
    targets.at_most("error over estimate, median", float(np.median(ratios)), 1)
    targets.at_most("error over estimate, worst", max(ratios), 2)
    targets.at_most("the same at any one frequency", max(pointwise), 2)
    targets.at_most("error over tolerance, worst", max(over), 1)
    targets.finish()


if __name__ == "__main__":
    main()
