"""Three ways to a minimum of a nonlinear sum of squares. Each yields its iterates."""

from collections.abc import Iterator

import numpy as np

from blocks.lsq.arrays import Array, energy
from blocks.lsq.objective import Model, Objective


class Linearisation:
    """The problem near one point: J(point + step) is about |errors - jacobian step|^2."""

    def __init__(self, objective: Objective, point: Array, precise: bool = False) -> None:
        self.point = point
        signal = objective.signal(point)
        self.errors = objective.target - signal
        self.cost = energy(self.errors)
        self.jacobian = objective.jacobian(point, signal, precise)
        self.usable = bool(np.isfinite(self.cost) and np.isfinite(self.jacobian).all())
        if not self.usable:
            return
        self.lengths = np.hypot.reduce(self.jacobian, axis=0)
        # What rounding alone can leave of the errors, in the signal and in the parameters.
        reach = np.hypot.reduce(signal) + np.hypot.reduce(self.lengths * point)
        self.rounding = float(objective.epsilon * reach)
        size = len(point)
        triangle = np.asarray(np.linalg.qr(np.column_stack([self.jacobian, self.errors]), mode="r"))
        self._triangle, self._coordinates = triangle[:size, :size], triangle[:size, size]
        self.step, gain = self.bounded_step(np.where(self.lengths, self.lengths, 1.0), np.inf)
        self.offset = float(np.sqrt(gain))  # the length of the errors within the tangent plane

    def settled(self, share: float) -> bool:
        """Whether a full step could remove no more than this share of the errors' length."""
        return bool(self.offset <= share * np.sqrt(self.cost) + self.rounding)

    def bounded_step(self, scale: Array, radius: float) -> tuple[Array, float]:
        """The best step with |scale * step| <= radius, and the fall in J that it promises."""
        left, singular, right = np.linalg.svd(self._triangle / scale, full_matrices=False)
        kept = singular > 1e-15 * singular[0]
        if not kept.any():
            return np.zeros_like(self.point), 0.0
        target, singular, top = (self._coordinates @ left)[kept], singular[kept], singular[0]
        gains, damping = singular / top, 0.0
        for _ in range(50):  # Newton's method on 1 / |step|, which is nearly linear in the damping
            moves = gains * target / (gains**2 + damping) / top
            length = np.hypot.reduce(moves)
            if not length > 1.05 * radius:
                break
            damping += (length / radius - 1) / np.sum((moves / length) ** 2 / (gains**2 + damping))
        change = singular * moves
        return moves @ right[kept] / scale, float(change @ (2 * target - change))


def gauss_newton(objective: Objective) -> Iterator[Linearisation]:
    """theta <- theta + (H^T H)^-1 H^T (x - s), with no safeguard."""
    here = Linearisation(objective, objective.start, precise=True)
    while True:
        yield here
        last, here = here, Linearisation(objective, here.point + here.step, precise=True)
        if _finished(last, here):
            return


def newton_raphson(objective: Objective, hessian: Model | None) -> Iterator[Linearisation]:
    """theta <- theta + (H^T H - sum G[n] (x[n] - s[n]))^-1 H^T (x - s), with no safeguard."""
    here = Linearisation(objective, objective.start, precise=True)
    while True:
        yield here
        scale = np.where(here.lengths, here.lengths, 1.0)
        try:
            pull = here.jacobian.T @ here.errors / scale
            step = np.linalg.solve(scaled_hessian(objective, here, hessian), pull) / scale
        except np.linalg.LinAlgError:
            return
        last, here = here, Linearisation(objective, here.point + step, precise=True)
        if _finished(last, here):
            return


def scaled_hessian(objective: Objective, here: Linearisation, hessian: Model | None) -> Array:
    """Half the second derivatives of J, for columns of unit length."""
    scale = np.where(here.lengths, here.lengths, 1.0)
    columns = here.jacobian / scale
    bend = objective.curvature(here.point, here.errors, hessian)
    return np.asarray(columns.T @ columns - bend / np.outer(scale, scale))


def _finished(last: Linearisation, here: Linearisation) -> bool:
    """Close to a stationary point, and either there or no longer getting closer."""
    stuck = not here.usable or here.offset >= last.offset
    return last.settled(1e-12) or (last.settled(1e-6) and stuck)


def trust_region(objective: Objective, relative: bool, reach: float) -> Iterator[Linearisation]:
    """Levenberg-Marquardt: Gauss-Newton steps no longer than the linear model has proved good for.

    Args:
        relative: measure a step by each parameter's own size, and not by its effect on the signal.
        reach: the first step's limit, as a share of the start.
    """
    here = Linearisation(objective, objective.start)
    yield here
    effect, radius = here.lengths, None
    while not here.settled(1e-7):
        effect = np.maximum(effect, here.lengths)
        scale = np.where(effect, effect, 1.0)
        if relative:
            sizes = np.maximum(np.abs(here.point), np.abs(objective.start))
            scale = 1 / np.where(objective.start, sizes, np.maximum(sizes, here.cost**0.5 / scale))
        if radius is None:
            radius = reach * (np.hypot.reduce(scale * here.point) or np.sqrt(here.cost))
        advance = _descend(objective, here, scale, radius)
        if advance is None:
            break
        here, radius = advance
        yield here
    # J is flat at its minimum, so comparing costs finds only half the digits. The rest come from
    # full steps, for as long as they shrink the part of the errors that the model can explain.
    here = Linearisation(objective, here.point, precise=True)
    for _ in range(50):
        if not here.usable or here.settled(1e-12):
            return
        there = Linearisation(objective, here.point + here.step, precise=True)
        ceiling = np.sqrt(here.cost) * (1 + 1e-10) + 10 * here.rounding
        if not (there.usable and there.offset < here.offset and np.sqrt(there.cost) <= ceiling):
            return
        here = there
        yield here


def _descend(
    objective: Objective, here: Linearisation, scale: Array, radius: float
) -> tuple[Linearisation, float] | None:
    """A point of lower cost and the next radius, or None if no step is short enough."""
    noise = 0.1 * here.rounding * np.sqrt(here.cost)
    for _ in range(200):
        step, promised = here.bounded_step(scale, radius)
        length = np.hypot.reduce(scale * step)
        if not promised > noise:
            if radius < np.inf and here.offset**2 > 1e6 * noise and not _:
                radius = np.inf  # the limit was too small to show any change
                continue
            break
        point = here.point + step
        ratio = (here.cost - energy(objective.target - objective.signal(point))) / promised
        if not ratio > 0.25:
            radius = length / (2 if ratio > -1 else 4)
        elif ratio > 0.75:
            radius = max(radius, 2 * length)
        if ratio > 1e-4:
            there = Linearisation(objective, point)
            if there.usable:
                return there, radius
            radius = length / 4
    return None
