"""Hybrid selection: Section III-D."""

from dataclasses import dataclass
from typing import ClassVar

from mimoselect.checks import InputError
from mimoselect.model.budget import Hardware
from mimoselect.strategies.base import Strategy
from mimoselect.strategies.layout import Layout
from mimoselect.strategies.mfc import MFC
from mimoselect.strategies.quadratic import Q_t, Quadratic


@dataclass(frozen=True)
class Hybrid(Strategy):
    """`k_r` receivers with `k_m` matched filters each, drawn from at most `k_t` transmitters.

    Args:
        k_t: Transmitters.
        k_m: Matched filters in each receiver.
        k_r: Receivers.
    """

    name: ClassVar[str] = "hybrid"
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

    def layout(self, M: int, N: int) -> Layout:
        binding = self.k_t < self.k_m * self.k_r  # k channels cannot touch more than k transmitters
        return Layout(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_m, k_t=self.k_t if binding else M)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """Those of MFC and the two bounds of Theorem 4, which some masks with too many columns meet too."""
        k = self.k_m * self.k_r
        bounds = [Q_t(M, N, ">=", k**2 / self.k_t), Q_t(M, N, "<=", k * self.k_r)]
        return MFC(self.k_m, self.k_r).constraints(M, N) + bounds

    def hardware(self, M: int, N: int) -> Hardware:
        return MFC(self.k_m, self.k_r).hardware(M, N)._replace(tx=self.k_t)
