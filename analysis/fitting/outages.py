"""Lives and repairs for each cause of an outage log: competing risks, with masked causes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from dependsim.analysis.fitting import fits, lifetimes
from dependsim.analysis.fitting.families import LIFETIME_FAMILIES, Family
from dependsim.analysis.fitting.lifetimes import LifetimeFit
from dependsim.analysis.fitting.likelihood import Optimum, maximise
from dependsim.analysis.fitting.outage_log import MASKED, OutageLog
from dependsim.analysis.fitting.sample import Lifetimes
from dependsim.sim.distributions.base import Array
from dependsim.sim.errors import DependsimError, NoAnswerError, listed, naming

FEWEST_FOR_SHAPE = 5
"""A cause with fewer outages is fitted as exponential."""
MOST_CAUSES = 50


@dataclass(frozen=True, eq=False)
class CauseFit:
    """One cause. Its `outages` and `downtime` include its share of the masked outages."""

    name: str
    known: int
    outages: float
    downtime: float
    life: LifetimeFit
    repair: LifetimeFit
    lives: Lifetimes
    repairs: Lifetimes


class _Risk(NamedTuple):
    family: Family
    optimum: Optimum

    def log_hazard(self, times: Array, shift: Array | float = 0.0) -> Array:
        return np.asarray(self.family.log_hazard(self.optimum.point + shift, times))


def fit_outages(
    log: OutageLog, families: Sequence[str] = (), confidence: float = 0.95
) -> list[CauseFit]:
    """The life and repair of each cause, each in the family with the best AIC."""
    names = lifetimes.family_names(families)
    if LIFETIME_FAMILIES[names[0]].discrete:
        raise DependsimError("outages are fitted with the continuous families only")
    if len(log.causes) > MOST_CAUSES:
        raise DependsimError(
            f"there are {len(log.causes):,} causes ({listed(log.causes, 3)}), and at most "
            f"{MOST_CAUSES} are fitted; group them, or pool them with --column cause=none"
        )
    times, ended_by, counts = log.lives()
    masked, causes = ended_by == MASKED, range(len(log.causes))
    known = np.bincount(ended_by[ended_by >= 0], minlength=len(causes))
    if not known.any():
        raise NoAnswerError("the log holds no whole life, from one outage to the next")

    def sample(cause: int, share: Array | float) -> Lifetimes:
        failed = (ended_by == cause).astype(float)
        failed[masked] = share
        return Lifetimes.of(times, failed, counts)

    risks = []
    for cause in causes:
        with naming(f"the life of {log.causes[cause]!r}"):
            guess = sample(cause, known[cause] / known.sum())
            risks.append(_best(guess, names, known[cause]))
    shares = np.zeros((len(causes), 0))
    if masked.any():
        risks = _unmask(risks, [sample(cause, 0.0) for cause in causes], times[masked])
        shares = _shares(risks, times[masked])

    weights = (log.cause == np.arange(len(causes))[:, None]).astype(float)
    hidden = log.cause == MASKED
    weights[:, hidden] = (known / known.sum())[:, None]
    weights[:, hidden & (log.start > 0)] = shares
    results = []
    for cause, name in enumerate(log.causes):
        repairs = Lifetimes.of(log.downtimes, np.isfinite(log.end), weights[cause])
        with naming(f"the repair of {name!r}"):
            repair = LifetimeFit.of(*_best(repairs, names, known[cause]), confidence)
        life = LifetimeFit.of(*risks[cause], confidence)
        totals = float(weights[cause].sum()), float(weights[cause] @ log.downtimes)
        named, lives = int((log.cause == cause).sum()), sample(cause, shares[cause])
        results.append(CauseFit(name, named, *totals, life, repair, lives, repairs))
    return results


def _best(sample: Lifetimes, names: Sequence[str], count: int) -> _Risk:
    """The family with the least AIC; the exponential where the data can show no shape."""
    if not sample.failures.any():
        raise NoAnswerError(
            "none was seen from start to end; widen the window with --since or --until, or name "
            "the cause with --masked"
        )
    found = []
    for name in names if count >= FEWEST_FOR_SHAPE else ():
        family = LIFETIME_FAMILIES[name]
        try:
            found.append(_Risk(family, lifetimes.estimate(family, sample)))
        except NoAnswerError:
            continue
    if not found:
        family = LIFETIME_FAMILIES["exponential"]
        return _Risk(family, lifetimes.estimate(family, sample))
    return min(found, key=lambda risk: fits.aic(risk.optimum))


def _shares(risks: list[_Risk], times: Array) -> Array:
    """The chance that each cause lay behind a failure at each age."""
    hazards = np.array([risk.log_hazard(times) for risk in risks])
    return np.asarray(np.exp(hazards - logsumexp(hazards, axis=0)))


def _unmask(risks: list[_Risk], samples: list[Lifetimes], masked: Array) -> list[_Risk]:
    """Maximise the joint likelihood, in which a masked failure has the sum of the hazards.

    That assumes that a failure's cause has no bearing on whether it is recorded. Each cause is
    fitted in turn against the others until none moves.
    """
    risks = list(risks)
    for _ in range(200):
        moved = 0.0
        for cause, (family, old) in enumerate(risks):
            others = [risk.log_hazard(masked) for risk in risks[:cause] + risks[cause + 1 :]]
            rivals = logsumexp(others, axis=0) if others else -np.inf
            new = _against(family, old, samples[cause], masked, rivals)
            errors = np.sqrt(np.diag(new.covariance))
            moved = max(moved, float(np.abs((new.point - old.point) / errors).max()))
            risks[cause] = _Risk(family, new)
        if moved < 1e-3:
            return _with_joint_errors(risks, masked)
    raise NoAnswerError("too few causes are known to share out the masked outages")


def _against(
    family: Family, start: Optimum, sample: Lifetimes, masked: Array, rivals: Array | float
) -> Optimum:
    own = lifetimes.log_likelihood(family, sample)

    def function(point: Array) -> float:
        return own(point) + float(np.logaddexp(family.log_hazard(point, masked), rivals).sum())

    width = float(np.sqrt(np.diag(start.covariance)).min())
    return maximise(function, start.point, profile=False, width=width)


def _with_joint_errors(risks: list[_Risk], masked: Array) -> list[_Risk]:
    """Widen each cause's errors: a masked failure that one cause gains, another loses."""
    scores = []
    for risk, share in zip(risks, _shares(risks, masked), strict=True):
        for step in 1e-5 * np.eye(len(risk.optimum.point)):
            slope = (risk.log_hazard(masked, step) - risk.log_hazard(masked, -step)) / 2e-5
            scores.append(share * slope)
    blocks = [np.linalg.inv(risk.optimum.covariance) for risk in risks]
    within = block_diag(*map(np.ones_like, blocks)) > 0
    information = np.where(within, block_diag(*blocks), np.array(scores) @ np.array(scores).T)
    covariance, edges = np.linalg.inv(information), np.cumsum([0, *map(len, blocks)])
    return [
        _Risk(risk.family, Optimum(risk.optimum.point, covariance[low:high, low:high]))
        for risk, low, high in zip(risks, edges[:-1], edges[1:], strict=True)
    ]
