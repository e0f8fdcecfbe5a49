"""Factored selection: Section III-B."""

from dataclasses import dataclass
from typing import ClassVar

from mimoselect.model.budget import Hardware
from mimoselect.strategies.base import Strategy
from mimoselect.strategies.layout import Layout
from mimoselect.strategies.quadratic import Q, Quadratic, antenna_limits, total


@dataclass(frozen=True)
class Factored(Strategy):
    """`k_t` transmitters and `k_r` receivers, with every channel between them.

    Args:
        k_t: Transmitters.
        k_r: Receivers.
    """

    name: ClassVar[str] = "factored"
    k_t: int
    k_r: int

    def layout(self, M: int, N: int) -> Layout:
        return Layout(M, N, by_receiver=True, k_g=self.k_r, k_c=self.k_t, k_t=self.k_t)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        """The four sets of Theorem 1."""
        k = self.k_t * self.k_r
        return [total(M, N, k), Q(M, N, k * (self.k_t + self.k_r)), *antenna_limits(M, N, self.k_r, self.k_t)]

    def hardware(self, M: int, N: int) -> Hardware:
        k = self.k_t * self.k_r
        return Hardware(tx=self.k_t, rx=self.k_r, filter=k, output=k)
