"""What each selection strategy allows: Section III of the paper."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import product
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimoselect.checks import InputError, integer, store
from mimoselect.paper.constraints import Q, Q_r, Q_t, Quadratic, antenna_limits, total
from mimoselect.paper.inputs import as_array, as_vectors
from mimoselect.paper.masks import FeasibleSet
from mimoselect.paper.problem import Problem, unvec, vec


class Hardware(NamedTuple):
    """What a design leaves on: transmitters, receivers, matched filters and outputs to the beamformer."""

    tx: int
    rx: int
    filter: int
    output: int


def power_gain(M: int, k_t: int, most: float = np.inf) -> float:
    """γ = min(M / k_t, most) (3.5): what each of k_t transmitters gains when they share the power of M."""
    return min(M / k_t, most)


def available(M: int, N: int) -> dict[str, tuple[int, str]]:
    """For each kind of count, how many there are to choose from, and of what."""
    return {
        "k": (M * N, "channels"),
        "k_t": (M, "transmitters"),
        "k_m": (M, "transmitters"),
        "k_r": (N, "receivers"),
    }


@dataclass(frozen=True)
class Strategy(ABC):
    """What the four strategies have in common. It is a type to annotate with, and cannot be extended.

    In its methods, M and N are the numbers of working antennas.
    """

    name: ClassVar[str]  #: `joint`, `factored`, `mfc` or `hybrid`.
    switches_off: ClassVar[tuple[str, ...]]  #: The kinds of antenna that it switches off, of `tx` and `rx`.

    def __init_subclass__(cls) -> None:
        new_shape = Strategy in cls.__bases__ or {"feasible_set", "layout"} & set(vars(cls))
        if new_shape and cls.__module__ != __name__:
            raise TypeError(
                "the solvers and the checker know only the four strategies; combine those instead"
            )

    def __post_init__(self) -> None:
        store(self, **{key: integer(k, f"select.{self.name}.{key}", 1) for key, k in self.counts.items()})

    @property
    def counts(self) -> dict[str, int]:
        """The counts by name, as the scenario file gives them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def check(self, M: int, N: int, excluded: bool = False) -> None:
        """Raise InputError if the array is too small for these counts."""
        for key, k in self.counts.items():
            most, what = available(M, N)[key]
            if k > most:
                has = f"the excluded antennas leave {most}" if excluded else f"the array has {most}"
                raise InputError(
                    f"select.{self.name}.{key} = {k} is impossible: {has} {what}; use 1 to {most}"
                )

    @classmethod
    def designs(cls, M: int, N: int) -> Iterator[Self]:
        """This strategy with every set of counts that the array allows."""
        for counts in product(*(range(1, available(M, N)[field.name][0] + 1) for field in fields(cls))):
            with suppress(InputError):
                yield cls(*counts)

    @abstractmethod
    def feasible_set(self, M: int, N: int) -> FeasibleSet:
        """The feasible masks, which can be tested, counted, listed and rounded to."""

    def layout(self, M: int, N: int) -> FeasibleSet:
        """The earlier name of `feasible_set`, which downloaded chapters use."""
        return self.feasible_set(M, N)

    @abstractmethod
    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """The paper's quadratic constraints on a binary c."""

    def hardware(self, M: int, N: int) -> Hardware:
        """What stays switched on: `tx`, `rx`, `filter` and `output`. Antennas with no count all stay on."""
        k, counts = self.feasible_set(M, N).k, self.counts
        filters = k if "k_r" in counts else M * N  # joint selection comes after the matched filters
        return Hardware(tx=counts.get("k_t", M), rx=counts.get("k_r", N), filter=filters, output=k)


@dataclass(frozen=True)
class Joint(Strategy):
    """Any `k` channels (Section III-A). Every antenna and matched filter stays on.

    Args:
        k: Channels.
    """

    name: ClassVar[str] = "joint"
    switches_off = ()
    k: int

    def feasible_set(self, M: int, N: int) -> FeasibleSet:
        return FeasibleSet(M, N, by_receiver=False, k_g=1, k_c=self.k, k_t=M)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """cᵀc = k."""
        return [total(M, N, self.k)]


@dataclass(frozen=True)
class Factored(Strategy):
    """`k_t` transmitters and `k_r` receivers, with every channel between them (Section III-B).

    Args:
        k_t: Transmitters.
        k_r: Receivers.
    """

    name: ClassVar[str] = "factored"
    switches_off = ("tx", "rx")
    k_t: int
    k_r: int

    def feasible_set(self, M: int, N: int) -> FeasibleSet:
        return FeasibleSet(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_t, k_t=self.k_t)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """The four sets of Theorem 1 (A.1)."""
        k = self.k_t * self.k_r
        return [total(M, N, k), Q(M, N, k * (self.k_t + self.k_r)), *antenna_limits(M, N, self.k_r, self.k_t)]


@dataclass(frozen=True)
class MFC(Strategy):
    """`k_r` receivers with `k_m` matched filters each (Section III-C). Every transmitter stays on.

    Args:
        k_m: Matched filters in each receiver.
        k_r: Receivers.
    """

    name: ClassVar[str] = "mfc"
    switches_off = ("rx",)
    k_m: int
    k_r: int

    def feasible_set(self, M: int, N: int) -> FeasibleSet:
        return FeasibleSet(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_m, k_t=M)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """Rows of at most k_m ones reach cᵀQ_r c = k k_m only if each is full or empty (3.3)."""
        k = self.k_m * self.k_r
        return [total(M, N, k), Q_r(M, N, k * self.k_m), *antenna_limits(M, N, self.k_r, self.k_m)]


@dataclass(frozen=True)
class Hybrid(Strategy):
    """`k_r` receivers with `k_m` matched filters each, drawn from at most `k_t` transmitters (Section III-D).

    Args:
        k_t: Transmitters.
        k_m: Matched filters in each receiver.
        k_r: Receivers.
    """

    name: ClassVar[str] = "hybrid"
    switches_off = ("tx", "rx")
    k_t: int
    k_m: int
    k_r: int

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k_m > self.k_t:
            raise InputError(
                f"select.hybrid.k_m = {self.k_m} is impossible with k_t = {self.k_t}: each filter of a "
                "receiver needs its own transmitter; lower k_m or raise k_t"
            )

    def feasible_set(self, M: int, N: int) -> FeasibleSet:
        binding = self.k_t < self.k_m * self.k_r  # k channels cannot touch more than k transmitters
        ruled_out = binding * (M - self.k_t)
        return FeasibleSet(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_m, k_t=M - ruled_out)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """Those of MFC, and Theorem 4's bounds (B.1), which some masks with too many columns meet too."""
        k = self.k_m * self.k_r
        bounds = [Q_t(M, N, ">=", k**2 / self.k_t), Q_t(M, N, "<=", k * self.k_r)]
        return MFC(self.k_m, self.k_r).constraints(M, N) + bounds


STRATEGIES: dict[str, type[Strategy]] = {kind.name: kind for kind in (Joint, Factored, MFC, Hybrid)}


def round_scores(problem: Problem, strategy: Strategy, scores: ArrayLike) -> NDArray:
    """Algorithm 1: the feasible selection that keeps the highest scores. Of tied ones, the earlier wins.

    `scores` is real, and either an N × M matrix or vectors (..., MN) in channel order. The selection has the
    same shape.
    """
    M, N, z = problem.M, problem.N, as_array(scores, "scores")
    strategy.check(M, N)
    feasible = strategy.feasible_set(M, N)
    if z.shape == (N, M):
        return feasible.round(z)
    return vec(feasible.round(unvec(as_vectors(z, "scores", M * N), N))).reshape(z.shape)
