"""Model-predictive control of a holonomic or differential-drive vehicle, as a QP for OSQP.

The unknowns are STEPS commands u_k, each held for `step` seconds. Both controllers minimise

    Σ |p_k − r_k|² + SETTLING² |v_k − ṙ_k|²

over predicted positions p and velocities v, for reference positions r, within the limits. With no
limit active, an error decays in about SETTLING seconds. Speeds are in units of the speed limit, so
one tuning serves every vehicle.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
import osqp
from scipy import sparse

from ..model.errors import SdppmError
from ..model.values import Array
from .vehicle import Limits, Pose, Velocity, shortened, turned

STEPS = 12
SETTLING = 0.5  # s
_HEADING_WEIGHT = 0.25  # s²: an error of one radian weighs as much as half a second's travel
# That weight's root falls by this share at full speed, where positions steer enough.
_HEADING_RELIEF = 0.5
_TURN_SETTLING = 0.5  # s
_NO_BOUND = 3.0  # on a change of command: more than from full speed one way to full speed the other
_SUM = np.tril(np.ones((STEPS, STEPS)))
_DIFFERENCE = np.eye(STEPS) - np.eye(STEPS, k=-1)


class _Qp:
    """min ½ uᵀPu + qᵀu subject to lower ≤ Au ≤ upper, for a dense P and a fixed A; warm-started."""

    def __init__(self, hessian: Array, rows: Array) -> None:
        size = len(hessian)
        self._columns, self._rows = np.tril_indices(size)  # the upper triangle, column by column
        places = self._rows, self._columns
        free = np.ones(len(rows))
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.csc_matrix((hessian[places], places)),
            np.zeros(size),
            sparse.csc_matrix(rows),
            -free,
            free,
            verbose=False,
            eps_abs=1e-4,
            eps_rel=1e-4,
            max_iter=400,  # bounds the time; an early stop is still clipped to the limits
            adaptive_rho_interval=25,  # the default follows the wall clock, so runs would differ
        )

    def solve(
        self, gradient: Array, lower: Array, upper: Array, hessian: Array | None = None
    ) -> Array:
        if hessian is not None:
            self._solver.update(Px=hessian[self._rows, self._columns])
        self._solver.update(q=gradient, l=lower, u=upper)
        with warnings.catch_warnings():  # OSQP 1 asks for an argument that 0.6 does not take
            warnings.simplefilter("ignore", PendingDeprecationWarning)
            result = self._solver.solve()
        solution = np.array(result.x, dtype=float)
        if not (np.abs(solution) < 1e3).all():
            raise SdppmError(f"the controller's solver failed ({result.info.status})")
        return solution


class HolonomicMpc:
    """p' = v, with |v| and |v'| limited: to a 12-gon in the QP, and then exactly."""

    def __init__(self, limits: Limits, step: float, velocity: Array) -> None:
        self._limits, self._step = limits, step
        angles = np.arange(6) * math.pi / 6
        self._normals = np.column_stack([np.cos(angles), np.sin(angles)])
        hessian = step**2 * _SUM.T @ _SUM + SETTLING**2 * np.eye(STEPS)
        rows = np.kron(np.vstack([np.eye(STEPS), _DIFFERENCE]), self._normals)
        self._qp = _Qp(np.kron(hessian, np.eye(2)).astype(float), rows)
        self.velocity = shortened(velocity, limits.speed)  # the last command, in the plan's frame
        self.prediction = np.zeros((STEPS + 1, 2))  # positions, step by step from now

    def command(self, pose: Pose, reference: Array, aims: Array, elapsed: float) -> Velocity:
        """The next command, for STEPS + 1 reference positions from now on. It never turns."""
        speed, step = self._limits.speed, self._step
        wanted = (reference - pose.xy) / speed
        gradient = -step * _SUM.T @ wanted[1:] - SETTLING**2 * np.diff(wanted, axis=0) / step
        change = _changes(self._limits, step, elapsed)
        reach = np.repeat(np.append(np.ones(STEPS), change), len(self._normals))
        centre = np.zeros((2 * STEPS, len(self._normals)))
        centre[STEPS] = self._normals @ self.velocity / speed
        lower, upper = centre.ravel() - reach, centre.ravel() + reach
        commands = speed * self._qp.solve(gradient.ravel(), lower, upper)
        self.prediction = pose.xy + np.vstack([[0, 0], step * _SUM @ commands.reshape(STEPS, 2)])
        first = shortened(commands[:2], speed)
        self.velocity = self.velocity + shortened(first - self.velocity, speed * change[0])
        return Velocity(*map(float, turned(self.velocity, -pose.yaw)))


class DifferentialMpc:
    """p' = v (cos θ, sin θ) and θ' = ω, with 0 ≤ v, |v'| and |ω| limited.

    The model is linearised about the last solution. A standing vehicle cannot mend a sideways
    error, and its linear model sees no use in turning. So a further term turns it towards `aims`,
    points a little beyond the reference. That also spends a dwell on the coming turn.
    """

    def __init__(self, limits: Limits, step: float, velocity: Array) -> None:
        self._limits, self._step = limits, step
        self._turn_rate = limits.turn_rate or 0.0
        rows = np.vstack([np.eye(2 * STEPS), np.hstack([_DIFFERENCE, np.zeros((STEPS, STEPS))])])
        self._qp = _Qp(np.eye(2 * STEPS) + 0.01, rows)
        self.velocity = shortened(velocity, limits.speed)
        rolling = np.linalg.norm(self.velocity) / limits.speed
        self._commands = np.repeat([rolling, 0.0], STEPS)  # every v, then every ω

    def command(self, pose: Pose, reference: Array, aims: Array, elapsed: float) -> Velocity:
        """The next command, for STEPS + 1 reference positions and aims from now on."""
        speed = self._limits.speed
        jacobian, wanted = self._least_squares(
            pose.yaw, (reference - pose.xy) / speed, (aims - pose.xy) / speed
        )
        change = _changes(self._limits, self._step, elapsed)
        last = float(np.linalg.norm(self.velocity)) / speed
        lower = np.concatenate(
            [np.repeat([0.0, -self._turn_rate], STEPS), [last - change[0]], -change[1:]]
        )
        upper = np.concatenate(
            [np.repeat([1.0, self._turn_rate], STEPS), [last + change[0]], change[1:]]
        )
        commands = self._qp.solve(-jacobian.T @ wanted, lower, upper, jacobian.T @ jacobian)
        commands[0] = np.clip(commands[0], last - change[0], last + change[0])
        self._commands = np.clip(commands, lower[: 2 * STEPS], upper[: 2 * STEPS])
        forward = speed * float(self._commands[0])
        self.velocity = turned(np.array([forward, 0.0]), pose.yaw)
        return Velocity(forward, 0.0, float(self._commands[STEPS]))

    def _least_squares(self, yaw: float, reference: Array, aims: Array) -> tuple[Array, Array]:
        """J and b such that the cost is |Ju − b|²."""
        step, nothing = self._step, np.zeros((STEPS, STEPS))
        positions, headings, by_command = roll_out(self._commands, yaw, step)

        to_aims = aims[1:] - positions
        off = np.angle((to_aims[:, 0] + 1j * to_aims[:, 1]) * np.exp(-1j * headings))
        # Turn one way throughout, and give a near aim less weight: its bearing is mostly noise.
        off = np.unwrap(off)
        ranges = np.linalg.norm(to_aims, axis=1) * self._limits.speed
        weight = np.minimum(1.0, ranges / self._limits.tolerance)
        weight *= math.sqrt(_HEADING_WEIGHT) * (1 - _HEADING_RELIEF * self._commands[:STEPS])

        dx, dy = np.diff(reference, axis=0).T
        forward = dx * np.cos(headings) + dy * np.sin(headings)
        jacobian = np.vstack(
            [
                by_command,
                np.hstack([nothing, weight[:, None] * step * _SUM]),
                np.diag(np.repeat([SETTLING, _TURN_SETTLING * math.sqrt(_HEADING_WEIGHT)], STEPS)),
            ]
        )
        wanted = np.concatenate(
            [
                (reference[1:] - positions).T.ravel() + by_command @ self._commands,
                weight * (off + headings - yaw),
                SETTLING * forward / step,
                np.zeros(STEPS),
            ]
        )
        return jacobian, wanted


def roll_out(commands: Array, yaw: float, step: float) -> tuple[Array, Array, Array]:
    """A unicycle's displacement and heading after each step, and ∂(xs, ys)/∂(vs, ωs)."""
    speeds, turns = commands[:STEPS], commands[STEPS:]
    midway = step * (_SUM - np.eye(STEPS) / 2)  # ∂(heading half-way through a step)/∂ω
    directions = np.exp(1j * (yaw + midway @ turns))
    by_speed = step * _SUM * directions
    positions = by_speed @ speeds
    derivative = np.hstack([by_speed, (1j * by_speed * speeds) @ midway])
    return (
        np.column_stack([positions.real, positions.imag]),
        yaw + step * np.cumsum(turns),
        np.vstack([derivative.real, derivative.imag]),
    )


def _changes(limits: Limits, step: float, elapsed: float) -> Array:
    """How far each command may differ from the one before, in units of the speed limit."""
    seconds = np.append(max(elapsed, 1e-3), np.full(STEPS - 1, step))
    changes: Array = np.minimum(_NO_BOUND, limits.acceleration / limits.speed * seconds)
    return changes
