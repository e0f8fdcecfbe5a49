"""Matched-filter constrained selection: Section III-C."""

from dataclasses import dataclass
from typing import ClassVar

from mimoselect.model.budget import Hardware
from mimoselect.strategies.base import Strategy
from mimoselect.strategies.layout import Layout
from mimoselect.strategies.quadratic import Q_r, Quadratic, antenna_limits, total


@dataclass(frozen=True)
class MFC(Strategy):
    """`k_r` receivers with `k_m` matched filters each. Every transmitter stays on.

    Args:
        k_m: Matched filters in each receiver.
        k_r: Receivers.
    """

    name: ClassVar[str] = "mfc"
    k_m: int
    k_r: int

    def layout(self, M: int, N: int) -> Layout:
        return Layout(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_m, k_t=M)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        k = self.k_m * self.k_r
        return [total(M, N, k), Q_r(M, N, k * self.k_m), *antenna_limits(M, N, self.k_r, self.k_m)]

    def hardware(self, M: int, N: int) -> Hardware:
        k = self.k_m * self.k_r
        return Hardware(tx=M, rx=self.k_r, filter=k, output=k)
