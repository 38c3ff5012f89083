"""The multi-mode cascade and the corrected defect against exact solutions, over the whole band."""

import common  # first: it limits the threads
import numpy as np
import skrf

import wavepost

# Each post, and the spacing in mm.
PAIRS: list[tuple[dict[str, float], float]] = [
    ({}, 12),
    ({"offset": 4}, 12),
    ({"height": 8.5}, 12),
    ({"radius": 1, "height": 7}, 12),
    ({"radius": 3}, 12),
    ({"height": 6, "offset": 4}, 12),
    ({"permittivity": 9.8}, 12),
    ({"permittivity": 38}, 12),
    ({}, 3),
    ({"offset": 4}, 3),
    ({"height": 8.5}, 3),
    ({"permittivity": 38}, 3),
]
RANDOM_PAIRS = 24


def run(post: dict[str, float], short: float, **solver: object) -> wavepost.Results:
    return wavepost.run_study(wavepost.Study(post=post, lines={"short": short}, solver=solver))


def errors(found: wavepost.Results, exact: wavepost.Results) -> list[float]:
    pairs = ("predicted_multimode", "full"), ("defect_corrected", "post")
    return [np.abs(found.networks[one].s - exact.networks[two].s).max() for one, two in pairs]


def measured(exact: wavepost.Results, rng: np.random.Generator) -> tuple[float, float, float]:
    """With noise 0.001 and the radius stated 0.2 mm wrong: the error, and both bands' coverage."""

    def noisy(name: str) -> skrf.Network:
        network = exact.networks[name].copy()
        network.s = network.s + rng.normal(0, 0.001 / 2**0.5, (*network.s.shape, 2)) @ [1, 1j]
        return network

    post, lines, true = exact.study.post, exact.study.lines, exact.networks["post"].s
    stated = wavepost.Study(post=dict(post) | {"radius": post.radius + 0.2}, lines=lines)
    data = [(lines.long, noisy("line_long")), (lines.short, noisy("line_short"))]
    found = wavepost.deembed_files(data, noisy("full"), stated)
    corrected, plain = np.abs(found.corrected.s - true), np.abs(found.defect.s - true)
    covered = corrected < found.corrected.error, plain < found.uncertainty.defect
    return corrected.max(), *(each.mean(axis=0).min() for each in covered)


def random_post(rng: np.random.Generator, kind: int) -> dict[str, float]:
    post = {"radius": rng.uniform(0.5, 3.2), "offset": max(0, rng.uniform(-3, 6))}
    return post | [{}, {"height": rng.uniform(3, 9.5)}, {"permittivity": rng.uniform(2, 38)}][kind]


def main() -> None:
    targets, rng, rows = common.Targets(), np.random.default_rng(0), []
    common.header(["post", "spacing", "openEMS: cascade", "X", "modal: cascade", "X", "noisy: X"])
    for post, short in PAIRS:
        exact = run(post, short, engine="modal", tolerance=2e-5)
        simulated, modal = run(post, short), run(post, short, engine="modal", tolerance=1e-4)
        rows.append([*errors(simulated, exact), *errors(modal, exact), measured(exact, rng)[0]])
        common.row(post, short, *map(float, rows[-1]))
    worst = np.max(rows, axis=0)
    targets.at_most("default study, openEMS: cascade", rows[0][0], 0.01)
    targets.at_most("default study, openEMS: X", rows[0][1], 0.003)
    targets.at_most("any, openEMS: cascade", worst[0], 0.02)
    targets.at_most("any, openEMS: X", worst[1], 0.02)
    targets.at_most("any, modal engine: either", worst[2:4].max(), 0.001)

    pairs = [(random_post(rng, index % 3), rng.uniform(3, 15)) for index in range(RANDOM_PAIRS)]
    noisy = np.array([measured(run(*pair, engine="modal", tolerance=1e-3), rng) for pair in pairs])
    targets.at_most("noisy files, these and random ones: X", max(worst[4], noisy[:, 0].max()), 0.02)
    targets.at_least("least coverage of the corrected defect's bands", noisy[:, 1].min(), 0.9)
    targets.at_least("least coverage of the plain defect's bands", noisy[:, 2].min(), 0.9)
    targets.finish()


if __name__ == "__main__":
    main()
