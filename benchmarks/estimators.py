"""Accuracy of the batch estimators: `python -m benchmarks.estimators NIST_FOLDER`."""

import sys
from functools import partial
from pathlib import Path

from blocks.lsq import fit_linear, fit_nonlinear
from tests.blocks.lsq import nist
from tests.blocks.lsq.problems import tone_trials


def main(folder):
    print("correct digits of the worst parameter")
    for name in nist.LINEAR:
        problem = nist.read(folder / "linear" / f"{name}.dat")
        fit = fit_linear(nist.columns(name, problem.x), problem.y)
        print(f"  {name:10}{nist.digits(fit.estimate, problem.certified):6.1f}")
    print("the same, from each start")
    for path in sorted((folder / "nonlinear").glob("*.dat")):
        name, problem = path.stem, nist.read(path)
        model = (nist.NONLINEAR | nist.FURTHER)[name]
        fits = [fit_nonlinear(partial(model, x=problem.x), problem.y, s) for s in problem.starts]
        digits = (f"{nist.digits(fit.estimate, problem.certified):6.1f}" for fit in fits)
        print(f"  {name:10}{''.join(digits)}")
    print("a tone's frequency, amplitude and phase: dB above the Cramer-Rao bound")
    for kind in ("real", "complex"):
        for snr_db in (-3, 30):
            excess = tone_trials(kind == "complex", snr_db)[2]
            print(f"  {kind:8}{snr_db:3} dB{''.join(f'{each:7.2f}' for each in excess)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
