"""`SequentialLS` against statsmodels' RecursiveLS and padasip's RLS, with 8 parameters.

Each takes the same rows, keeps its estimate at every step, and must end on the batch solution.
"""

import statistics
import time

import numpy as np
import padasip
from statsmodels.regression.recursive_ls import RecursiveLS

from blocks.lsq import SequentialLS

PARAMETERS, ROWS, ROUNDS = 8, 100_000, 5


def ours(H, x):
    return SequentialLS(PARAMETERS).trace(H, x, fields=["estimate", "prediction"]).estimate[-1]


def ours_final(H, x):
    recursion = SequentialLS(PARAMETERS)
    recursion.update(H, x)
    return recursion.estimate


def with_statsmodels(H, x):
    return RecursiveLS(x, H).filter(return_ssm=True).filtered_state[:, -1]  # `fit` also smooths


def with_padasip(H, x):
    recursion = padasip.filters.FilterRLS(PARAMETERS, mu=1.0, eps=1e-6, w="zeros")
    recursion.run(x, H)
    return recursion.w


def main():
    rng = np.random.default_rng(0)
    H = rng.normal(size=(ROWS, PARAMETERS))
    x = H @ np.arange(PARAMETERS) + rng.normal(size=ROWS)
    batch = np.linalg.lstsq(H, x)[0]
    peers = {"statsmodels": with_statsmodels, "padasip": with_padasip}
    runners = {"SequentialLS.trace": ours, "SequentialLS.update": ours_final, **peers}
    speeds = {name: [] for name in runners}
    errors = {}
    for run in runners.values():
        run(H[:100], x[:100])  # compiling and importing are not timed
    for _ in range(ROUNDS):
        for name, run in runners.items():
            began = time.process_time()
            estimate = run(H, x)
            speeds[name].append(ROWS / (time.process_time() - began))
            errors[name] = np.abs(estimate - batch).max()
    medians = {name: statistics.median(values) for name, values in speeds.items()}
    best = max(medians[name] for name in peers)
    print(f"{'':20} {'rows/s':>12} {'spread':>7} {'ratio':>6}  off the batch solution by")
    for name, median in medians.items():
        spread = np.ptp(speeds[name]) / median
        print(f"{name:20} {median:12,.0f} {spread:7.0%} {median / best:6.1f}  {errors[name]:.1e}")


if __name__ == "__main__":
    main()
