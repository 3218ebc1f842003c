"""GALGA against Sobol's nodes in 2, 4 and 6 dimensions: `python -m benchmarks.galga [D ...]`.

Where the budget ends before the paper's tolerance is met, the two are compared at the least
estimated error that both reach.
"""

import sys

import numpy as np

from rgbeval.validation.vicent import CASES, grow

_SEEDS_AND_BUDGET = {2: (5, 2000), 4: (1, 4000), 6: (1, 1500)}
_HEADINGS = (
    "Variables", "Estimated error, %", "GALGA's nodes", "Sobol's", "Ratio, %", "The paper's, %",
    "True errors at the end, %",
)  # fmt: skip


def row(dimensions: int) -> list[str]:
    (tolerance, published), (seeds, budget) = CASES[dimensions], _SEEDS_AND_BUDGET[dimensions]
    runs = [
        [grow(dimensions, m, seed, budget) for seed in range(seeds)] for m in ("galga", "sobol")
    ]
    level = max(1.0, *(run.estimated.min() for each in runs for run in each))
    ours, sobols = (np.mean([run.nodes_needed(level) for run in each]) for each in runs)
    errors = (f"{100 * tolerance * np.mean([run.true[-1] for run in each]):.2f}" for each in runs)
    counts = (f"{number:.0f}" for number in (ours, sobols, 100 * ours / sobols, 100 * published))
    return [str(dimensions), f"{100 * tolerance * level:.2g}", *counts, " and ".join(errors)]


def main(dimensions: list[int]) -> None:
    print("|", " | ".join(_HEADINGS), "|\n" + "|---:" * len(_HEADINGS) + "|")
    for count in dimensions or CASES:
        print("|", " | ".join(row(count)), "|", flush=True)


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])))
