"""GALGA against Sobol's nodes in 2, 4 and 6 dimensions: `python -m benchmarks.galga [D ...]`."""

import sys

import numpy as np

from rgbeval.validation.vicent import CASES, grow

_SEEDS = {2: 5, 4: 3, 6: 1}


def main(dimensions: list[int]) -> None:
    print(
        "| Variables | Tolerance, % | GALGA's nodes | Sobol's | Ratio, % | The paper's, % | True"
        " errors, % |"
    )
    print("|---:|---:|---:|---:|---:|---:|---:|")
    for count in dimensions or CASES:
        tolerance, published = CASES[count]
        runs = [[grow(count, m, seed) for seed in range(_SEEDS[count])] for m in ("galga", "sobol")]
        ours, sobols = (np.mean([run.nodes_needed for run in each]) for each in runs)
        errors = (
            f"{100 * tolerance * np.mean([run.true[-1] for run in each]):.2f}" for each in runs
        )
        cells = (
            f"{count} | {100 * tolerance:g} | {ours:.0f} | {sobols:.0f} | {100 * ours / sobols:.0f}"
        )
        print(f"| {cells} | {100 * published:.0f} | {' and '.join(errors)} |", flush=True)


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])))
