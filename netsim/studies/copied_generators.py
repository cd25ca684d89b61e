"""Notices a run that draws from a generator of the user's, which a sweep copies into every run."""

from netsim.errors import CopiedDraws
from netsim.runs.setup import Setup
from netsim.usercode.fingerprint import fingerprint, generators_in

SAME_DRAWS = CopiedDraws(
    "your code draws from a random generator of its own, such as a global default_rng() or a "
    "SciPy law's rvs(). Every replication starts from a copy of it and gets the same draws, so "
    "the replications give no interval together. Draw from self.rng, as in "
    "law.rvs(random_state=self.rng), or in a policy use state.coin."
)


class CopiedGenerators:
    """Watches the generators that a job's code holds, to tell whether a run draws from one.

    Merely holding one does no harm: a SciPy law always does, even if it draws from `self.rng`.
    """

    def __init__(self, setup: Setup) -> None:
        found = generators_in((setup.own_policy, setup.own_parts))
        self._watched = [(generator, fingerprint(generator)) for generator in found]

    def watch_copies_in(self, *made: object) -> None:
        """Also watch those in the run's own copies of the user's parameters and objects."""
        states = {state for _, state in self._watched}
        for generator in generators_in(made) if states else ():
            if (state := fingerprint(generator)) in states:
                self._watched.append((generator, state))

    @property
    def were_used(self) -> bool:
        """Whether the state of any of them has changed."""
        return any(fingerprint(generator) != state for generator, state in self._watched)
