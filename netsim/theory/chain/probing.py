"""What a policy's answers do: the slot's arithmetic, applied to each of them."""

from netsim.compiled.batch import Outcomes, carry_out_all, compiled_carry_out_all, move_codes
from netsim.theory.chain.asking import Asker, Questions
from netsim.theory.chain.policy_checks import RepeatCheck, WithheldFieldCheck
from netsim.theory.chain.relay_state import RelayState
from netsim.theory.chain.withholding import GAINS, FieldUsed

_WORTH_COMPILING = 5000  # answers; fewer are carried out in Python


class PolicyProbe:
    """Gives the outcomes of the answers that an `asker` gets, and has those answers checked."""

    def __init__(self, asker: Asker) -> None:
        self.asker = asker
        self.withheld_field_check = WithheldFieldCheck(asker)
        self.repeat_check = RepeatCheck(asker)
        self._carried_out = 0

    def outcomes(self, state: RelayState, questions: Questions, check: bool = False) -> Outcomes:
        """What the policy does in a state, for each question. `decode_move` reads the moves' codes.

        With `check`, NoTheory is raised if the answers depend on more than the policy was shown.
        """
        asker = self.asker
        batch = asker.batch(state, questions)
        compiled = asker.ask_compiled(state, batch)
        decisions, memories = compiled or asker.ask_in_python(state, batch)
        # A built-in policy hides no memory, and in Python it cannot hide its use of a field.
        if asker.is_built_in and (asker.policy.ignores_gains_and_coin or not compiled):
            check = False
        if asker.is_compiled:
            asker.compiled_calls += len(decisions) * (2 if check else 1)

        self._carried_out += len(decisions)
        are_many = asker.shown or self._carried_out > _WORTH_COMPILING
        carry_out = compiled_carry_out_all() if are_many else carry_out_all
        outcomes, needs_gains = carry_out(batch, decisions)
        if needs_gains and GAINS not in asker.shown:
            raise FieldUsed(GAINS)
        outcomes.move[:] += move_codes(batch.packets) * memories[:, None]
        if asker.system.relays == 1:
            outcomes.bid[:] = 0.0  # a lone relay's bids decide nothing

        if check:
            self.repeat_check.check(state, batch, decisions, outcomes.move[:, 0])
            if compiled:
                self.withheld_field_check.check(state, batch, compiled)
        return outcomes
