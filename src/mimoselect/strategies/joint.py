"""Joint selection: Section III-A."""

from dataclasses import dataclass
from typing import ClassVar

from mimoselect.model.budget import Hardware
from mimoselect.strategies.base import Strategy
from mimoselect.strategies.layout import Layout
from mimoselect.strategies.quadratic import Quadratic, total


@dataclass(frozen=True)
class Joint(Strategy):
    """Any `k` channels. Every antenna and matched filter stays on.

    Args:
        k: Channels.
    """

    name: ClassVar[str] = "joint"
    k: int

    def layout(self, M: int, N: int) -> Layout:
        return Layout(M, N, by_receiver=False, k_g=1, k_c=self.k, k_t=M)

    def constraints(self, M: int, N: int) -> list[Quadratic]:
        return [total(M, N, self.k)]

    def hardware(self, M: int, N: int) -> Hardware:
        return Hardware(tx=M, rx=N, filter=M * N, output=self.k)
