"""What a user gets back from `verify`."""

from typing import NamedTuple

from mimoselect.checks import store

_NO_PROOF = "Nothing was proven about what is best, since no proof was given. Make one with proof=True."


class FileNotes(NamedTuple):
    """What a file held that the results loaded from it do not. It travels with them, for `verify`."""

    unknown_keys: list[str]
    contradictions: list[str]  # such as an `optimal` that the file's own bound does not bear out

    def attach(self, results: object) -> None:
        store(results, _file_notes=self)

    @staticmethod
    def of(results: object) -> "FileNotes | None":
        """None for results that are not from a file."""
        return getattr(results, "_file_notes", None)


class _Findings(NamedTuple):
    ok: bool
    feasible: bool
    sinr_db: float
    root_bound_db: float | None


class Verification(_Findings):
    """What `verify` found. It is true only if `ok`, and it prints as a list of claims.

    Attributes:
        ok: No claim failed. With a proof, that means that every claim is established.
        feasible: Every mask has its strategy's shape, and obeys the rules.
        sinr_db: The SINR of the last mask that was checked, derived again.
        root_bound_db: The bound that its `certificate` proves, if it has one.
        established: The claims that were confirmed.
        unchecked: The claims that need a proof, when none was given.
        failed: The claims that are false, or that the proof does not establish, each with the reason.
        ignored: The keys that `verify` does not check, such as `seconds`, and any that it does not know.
    """

    established: list[str]
    unchecked: list[str]
    failed: list[str]
    ignored: list[str]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        kinds = (
            ("established", self.established),
            ("not checked, for want of a proof", self.unchecked),
            ("not checked", [", ".join(self.ignored)] if self.ignored else []),
            ("NOT established", self.failed),
        )
        lines = [f"{kind}: {claim}" for kind, claims in kinds for claim in claims]
        return "\n".join([_NO_PROOF, *lines] if self.unchecked else lines)
