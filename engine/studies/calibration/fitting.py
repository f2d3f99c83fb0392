"""Fits the factors and the arcs' times: robust least squares on logarithms, by Gauss-Newton.

A ride that spends `s[p]` seconds in period `p` covers `sum(s / factor)` of the network's time, as
in a replay. Its miss is the logarithm of that over the time of its quickest route. Routes change
with the times, so they are found again after every step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings.traffic import GREATEST_FACTOR, LEAST_FACTOR
from hopline.studies.calibration.holdout import some_rides
from hopline.studies.calibration.neighbours import arc_terms
from hopline.studies.calibration.periods import Periods
from hopline.studies.calibration.rides import FASTEST_KMH
from hopline.studies.calibration.routes import quickest_routes, with_times
from hopline.studies.calibration.solver import solve
from hopline.support.progress import task

SLOWEST_ARC_KMH = 3
_ABOVE_QUICKEST_RIDES = 1.25
_FEWEST_RIDES, _ENOUGH_RIDES = 100, 1000  # Between the two, a ride for each arc is enough.

# The arcs' terms are fitted with each in turn, while the error falls.
_STIFFNESSES = (150, 50, 15, 5, 1.5)
_CHECK_SHARE = 0.2
_STANDARD_ERRORS = 1.5  # Fitted arcs must beat the network's own by so many.
_STEPS, _FACTOR_STEPS = 3, 8
_DAMPING = 0.7  # A full step overshoots, since rides leave the arcs that it slows.
# An arc that no route takes learns nothing, so a highway that starts out too slow would stay so.
# Some steps therefore route as if little-driven arcs were quicker: by this share at no rides, and
# by half of it at so many.
_BENEFIT_OF_DOUBT, _DOUBT_RIDES = 0.3, 30
_SOLVER_ROUNDS, _TOLERANCE = 100, 0.01

_TAILS = 4  # The misses are taken as Student's t, with so many degrees of freedom.
_FAR_OFF = 4  # A miss of so many standard deviations is not ordinary.
_LEAST_NOISE = 0.02
_DEVIATION_PER_MEDIAN = 1.4826
_LEAST_DRIVE_S = 0.1


@dataclass(frozen=True)
class Fit:
    network: Network  # Its arcs have the fitted times.
    factor: Float64s  # Each period has one.
    rides_on_arc: Int64s
    down_weighted: int
    stiffness: float | None  # It is None where the arcs keep their own times.


@dataclass(frozen=True)
class _Estimate:
    log_factor: Float64s
    terms: Float64s | None  # It is None where the arcs keep their own times.
    time_s: Float64s
    routes: csr_array

    @property
    def route_s(self) -> Float64s:
        return np.asarray(np.maximum(self.routes @ self.time_s, _LEAST_DRIVE_S))

    @property
    def rides_on_arc(self) -> Int64s:
        return np.bincount(self.routes.indices, minlength=len(self.time_s))


@dataclass(frozen=True)
class _Misses:
    size: Float64s
    weight: Float64s  # A ride weighs the inverse of its variance, or 0 if it is not in use.
    ordinary: Bools  # These rides are in use, and not far off.


class _Problem:
    def __init__(self, network: Network, rides: pd.DataFrame, periods: Periods) -> None:
        self.network, self.periods = network, periods
        self.ends = rides["origin"].to_numpy(), rides["destination"].to_numpy()
        self.real_s: Float64s = rides["real_s"].to_numpy()
        self.seconds_in = periods.seconds_in(rides["local_s"].to_numpy(), self.real_s)
        self.factor_precision = csr_array(periods.precision())  # Sparse products avoid BLAS.
        self.to_arcs, self.roughness = arc_terms(network)
        self.own_s = network.time_ms / 1000
        quickest = float(np.quantile(rides["route_m"] / self.real_s, 0.999))
        self.quickest_s = network.length_m / (_ABOVE_QUICKEST_RIDES * quickest)

    def possible(self, time_s: Float64s, log_factor: Float64s) -> Float64s:
        """No arc outruns both its own speed and the quickest rides, or leaves the fixed limits."""
        at_1_kmh = 3.6 * self.network.length_m
        time_s = np.maximum(time_s, np.minimum(self.quickest_s, self.own_s))
        time_s = np.maximum(time_s, at_1_kmh / FASTEST_KMH / min(np.exp(log_factor.min()), 1))
        return np.where(at_1_kmh > 0, np.minimum(time_s, at_1_kmh / SLOWEST_ARC_KMH), time_s)

    def start(self) -> _Estimate:
        routes = quickest_routes(self.network, *self.ends)
        estimate = _Estimate(np.zeros(self.periods.count), None, self.own_s, routes)
        level = np.median(np.log(self.real_s / estimate.route_s))
        return replace(estimate, log_factor=estimate.log_factor + level)

    def with_terms(
        self, log_factor: Float64s, terms: Float64s, doubt: Float64s | float = 0
    ) -> _Estimate:
        """The level goes to the arcs, so that the factor of the average ride is 1."""
        level = np.log(self.real_s.sum() / self.covered_s(log_factor).sum())
        log_factor = log_factor - level
        terms = terms + level * (np.arange(len(terms)) < self.network.node_count)
        own_s = np.where(self.own_s > 0, self.own_s, self.quickest_s)
        time_s = self.possible(own_s * np.exp(self.to_arcs @ terms), log_factor)
        routes = quickest_routes(with_times(self.network, time_s * (1 - doubt)), *self.ends)
        return _Estimate(log_factor, terms, time_s, routes)

    def covered_s(self, log_factor: Float64s) -> Float64s:
        return np.asarray(self.seconds_in @ np.exp(-log_factor))

    def modelled_s(self, estimate: _Estimate) -> Float64s:
        return estimate.route_s * self.real_s / self.covered_s(estimate.log_factor)

    def misses(self, estimate: _Estimate, used: Bools) -> _Misses:
        size = np.log(self.real_s / self.modelled_s(estimate))
        # Delays along a route partly cancel, so a long ride misses by a smaller share.
        spread = estimate.route_s**-0.25
        noise = _DEVIATION_PER_MEDIAN * np.median(np.abs(size / spread)[used])
        deviation = np.maximum(noise * spread, _LEAST_NOISE)
        weight = used * (_TAILS + 1) / (_TAILS * deviation**2 + size**2)
        return _Misses(size, weight, used & (np.abs(size) < _FAR_OFF * deviation))

    def _factor_equations(
        self, estimate: _Estimate, misses: _Misses
    ) -> tuple[csr_array, Float64s, Float64s]:
        """The slope of each ride's log time by each log factor, and the normal equations."""
        covered = self.seconds_in.multiply(np.exp(-estimate.log_factor))
        slope = covered.multiply(1 / self.covered_s(estimate.log_factor)[:, None]).tocsr()
        normal = slope.T @ slope.multiply(misses.weight[:, None]) + self.factor_precision
        pull = slope.T @ (misses.weight * misses.size) - self.factor_precision @ estimate.log_factor
        return slope, normal.toarray(), pull

    def step_factors(self, estimate: _Estimate, used: Bools) -> _Estimate:
        _, normal, pull = self._factor_equations(estimate, self.misses(estimate, used))
        return replace(estimate, log_factor=estimate.log_factor + np.linalg.solve(normal, pull))

    def step_all(
        self, estimate: _Estimate, used: Bools, stiffness: float, *, explore: bool = False
    ) -> _Estimate:
        """One step for factors and terms together, by conjugate gradients."""
        assert estimate.terms is not None
        misses, periods = self.misses(estimate, used), self.periods.count
        slope, normal, factor_pull = self._factor_equations(estimate, misses)
        routes, time_s, route_s = estimate.routes, estimate.time_s, estimate.route_s

        def onto_terms(per_ride: Float64s) -> Float64s:
            return np.asarray(self.to_arcs.T @ (time_s * (routes.T @ (per_ride / route_s))))

        def curvature(change: Float64s) -> Float64s:
            of_factors, of_terms = change[:periods], change[periods:]
            moved = slope @ of_factors + routes @ (time_s * (self.to_arcs @ of_terms)) / route_s
            return np.concatenate(
                [
                    slope.T @ (misses.weight * moved) + self.factor_precision @ of_factors,
                    onto_terms(misses.weight * moved) + stiffness * (self.roughness @ of_terms),
                ]
            )

        on_arcs = time_s**2 * (routes.T @ (misses.weight / route_s**2))
        diagonal = self.to_arcs.T @ on_arcs + stiffness * self.roughness.diagonal()
        inverse = csr_array(np.linalg.inv(normal))

        def precondition(rest: Float64s) -> Float64s:
            return np.concatenate([inverse @ rest[:periods], rest[periods:] / diagonal])

        pull = onto_terms(misses.weight * misses.size)
        pull = np.r_[factor_pull, pull - stiffness * (self.roughness @ estimate.terms)]
        change = solve(curvature, pull, precondition, tolerance=_TOLERANCE, rounds=_SOLVER_ROUNDS)
        change *= _DAMPING
        doubt = _BENEFIT_OF_DOUBT / (1 + estimate.rides_on_arc / _DOUBT_RIDES) if explore else 0
        return self.with_terms(
            estimate.log_factor + change[:periods], estimate.terms + change[periods:], doubt
        )

    def fit_factors(self, estimate: _Estimate, used: Bools) -> _Estimate:
        for _ in range(_FACTOR_STEPS):
            estimate = self.step_factors(estimate, used)
        return estimate

    def errors_s(self, estimate: _Estimate, judges: Bools) -> Float64s:
        return np.abs(self.modelled_s(estimate) - self.real_s)[judges]

    def finish(self, estimate: _Estimate, stiffness: float | None) -> Fit:
        ordinary = self.misses(estimate, np.ones(len(self.real_s), bool)).ordinary
        # Logarithms fit the typical ride, which is quicker than the mean; fleets work by the mean.
        scale = self.real_s[ordinary].sum() / self.modelled_s(estimate)[ordinary].sum()
        factor, network = np.exp(estimate.log_factor), self.network
        if stiffness is None:
            factor = factor * scale
        else:
            network = with_times(network, self.possible(estimate.time_s * scale, np.log(factor)))
        factor = factor.clip(LEAST_FACTOR, GREATEST_FACTOR)
        return Fit(
            network, factor, estimate.rides_on_arc, int(np.count_nonzero(~ordinary)), stiffness
        )


def _loosen(
    problem: _Problem, plain: _Estimate, checks: Bools, advance: Callable[[float], None]
) -> tuple[_Estimate, float | None]:
    """Give the arcs more and more freedom, while that helps the rides that are kept as checks."""
    best = estimate = problem.with_terms(plain.log_factor, np.zeros(problem.to_arcs.shape[1]))
    chosen, least_error = None, np.inf
    for tried, stiffness in enumerate(_STIFFNESSES, start=1):
        for steps_left in reversed(range(_STEPS)):
            estimate = problem.step_all(estimate, ~checks, stiffness, explore=steps_left > 0)
            advance(1)
        error = problem.errors_s(estimate, checks).mean()
        if error >= least_error:
            advance(_STEPS * (len(_STIFFNESSES) - tried))
            break
        best, chosen, least_error = estimate, stiffness, error
    gain = problem.errors_s(plain, checks) - problem.errors_s(best, checks)
    beyond_chance = gain.mean() > _STANDARD_ERRORS * gain.std() / np.sqrt(len(gain))
    return (best, chosen) if beyond_chance else (plain, None)


def fit(
    network: Network, rides: pd.DataFrame, periods: Periods, seed: int, notes: list[str]
) -> Fit:
    every = np.ones(len(rides), bool)
    needed = min(max(len(network.head), _FEWEST_RIDES), _ENOUGH_RIDES)
    with task("Fitting driving times", _STEPS * (len(_STIFFNESSES) + 1)) as advance:
        problem = _Problem(network, rides, periods)
        estimate, stiffness = problem.start(), None
        if len(rides) < needed:
            why = f"{len(rides):,} trips are too few for the arcs' times, which need {needed:,}"
        else:
            why = "fitting the arcs' times did not clearly lower the error; more trips might"
            checks = some_rides(len(rides), _CHECK_SHARE, seed, "checks")
            estimate = problem.fit_factors(estimate, ~checks)
            estimate, stiffness = _loosen(problem, estimate, checks, advance)
        if stiffness is None:
            notes.append(f"fitted the factors alone, and left the arcs as they were: {why}")
            return problem.finish(problem.fit_factors(estimate, every), None)
        for _ in range(_STEPS):
            estimate = problem.step_all(estimate, every, stiffness)
            advance(1)
        return problem.finish(estimate, stiffness)
