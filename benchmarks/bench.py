"""Do the 95 % intervals hold on a bench with systematic errors, without being too wide?"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import common  # first: it limits the threads

sys.path.insert(0, str(common.HERE.parent / "tests"))
import simulated_bench

BENCHES = 20


def main() -> None:
    """An argument is the number of benches."""
    targets, count = common.Targets(), int(sys.argv[1]) if sys.argv[1:] else BENCHES
    cases = [simulated_bench.ERRORS, (), *((each,) for each in simulated_bench.ERRORS)]
    with ProcessPoolExecutor() as pool:
        worse = pool.submit(simulated_bench.judge, range(count), cases[0], severity=2.0)
        found = list(pool.map(partial(simulated_bench.judge, range(count)), cases))
    common.header(["inside / width over need", *found[0][0]])
    for errors, (figures, _) in zip(cases, found, strict=True):
        name = "all" if len(errors) > 1 else "".join(errors) or "noise"
        common.row(name, *(f"{share:.2f} / {width:.1f}" for share, width in figures.values()))
    figures, more_warnings = worse.result()
    cells = (f"{share:.2f} / {width:.1f}" for share, width in figures.values())
    common.row(f"all, twice as bad as stated ({len(more_warnings)} warnings)", *cells)
    shares, widths = zip(*(each for figures, _ in found for each in figures.values()), strict=True)
    warnings = [warning for _, each in found for warning in each]
    print(*warnings[:5], sep="\n")
    targets.at_least("the least share inside", min(shares), 0.9)
    targets.at_most(
        "the widest band over its need, with all errors", max(widths[: len(found[0][0])]), 3
    )
    targets.at_most("the same with any one", max(widths), 3)
    targets.at_most("warnings", len(warnings), 0)
    targets.finish()


if __name__ == "__main__":
    main()
