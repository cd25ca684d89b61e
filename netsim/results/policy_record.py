"""What a run keeps of its policy, so that it can explain a slot without running any code."""

from dataclasses import asdict
from typing import Any, NamedTuple

from netsim.model.links import Array
from netsim.policies.built_in import MoveValues
from netsim.theory.solution import Solution


class PolicyRecord(NamedTuple):
    """Each field is saved in run.json under its own name, unless it is None."""

    explainable: bool = True  # False if a controller of the user's observes or decides
    # In a run with no solution: that of the network for which the policy was derived.
    derivation: Solution | None = None
    prices: Array | None = None  # by which the optimum with power control chose its powers
    move_values: MoveValues | None = None  # by which mdp chose its moves

    def as_json(self) -> dict[str, Any]:
        saved: dict[str, Any] = {"explainable": self.explainable}
        if self.derivation:
            saved["derivation"] = asdict(self.derivation)
        if self.prices is not None:
            saved["prices"] = self.prices.tolist()
        if self.move_values is not None:
            saved["move_values"] = {k: v.tolist() for k, v in self.move_values._asdict().items()}
        return saved
