"""Does a sample that breaks the assumptions draw a warning, or else stay inside its interval?"""

import sys
from concurrent.futures import ProcessPoolExecutor

import common  # first: it limits the threads

sys.path.insert(0, str(common.HERE.parent / "tests"))
from sample_cases import FAULTS, verdict

FIRST_SEED = 9000
GOOD, OF_EACH_FAULT = 100, 30
VERDICTS = "warned", "inside", "hidden", "missed"


def main() -> None:
    """An argument is the first seed."""
    first, targets = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED, common.Targets()
    common.header(["sample", *VERDICTS, "seeds that were missed"])
    verdicts = {}
    with ProcessPoolExecutor() as pool:
        for fault in None, *FAULTS:
            seeds = range(first, first + (OF_EACH_FAULT if fault else GOOD))
            found = verdicts[fault] = list(pool.map(verdict, seeds, [fault] * len(seeds)))
            missed = [seed for seed, each in zip(seeds, found, strict=True) if each == "missed"]
            common.row(fault or "good", *map(found.count, VERDICTS), missed)
    good = verdicts.pop(None)
    targets.at_most(
        "the share of good cases that draw a warning", good.count("warned") / GOOD, 0.02
    )
    targets.at_least("the share of good cases inside", good.count("inside") / GOOD, 0.9)
    missed_in_all = sum(each.count("missed") for each in verdicts.values())
    targets.at_most("visible faults outside the interval with no warning", missed_in_all, 0)
    targets.finish()


if __name__ == "__main__":
    main()
