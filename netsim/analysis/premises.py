"""What is known of a run apart from its layout and its log. A saved run keeps it for windows."""

import math
from typing import Any, NamedTuple

from netsim.analysis.findings import WARNINGS
from netsim.errors import ResultWarning


class Premises(NamedTuple):
    zero_drift: bool = False  # by the theory, the relays' queues never settle
    queue_cap: float = math.inf  # bits/symbol; the policy reacts to a queue's level up to this
    queue_noise: float = 0.0  # by the chain: the mean queue's relative error, times sqrt(slots)
    warnings: tuple[ResultWarning, ...] = ()  # they hold for every window of the run

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {
            "queue_cap": self.queue_cap if self.queue_cap < math.inf else None,
            "warnings": [[warning.kind, str(warning)] for warning in self.warnings],
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Premises":
        return cls(
            zero_drift=bool(saved["zero_drift"]),
            queue_cap=math.inf if saved["queue_cap"] is None else float(saved["queue_cap"]),
            queue_noise=float(saved["queue_noise"]),
            warnings=tuple(WARNINGS[kind](text) for kind, text in saved["warnings"]),
        )
