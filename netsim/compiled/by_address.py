"""Calls compiled code by its address, so that the caller need not be compiled with it.

Numba's first-class functions would serve, but up to 0.60 they swallow exceptions, and they run
Python code at each call from Python, which Ctrl-C can break.
"""

from typing import Any

from numba import int64
from numba.extending import intrinsic

from netsim.compiled.decisions import ANSWER, STATE


def address_of(ask: Any, params_type: Any) -> int:
    """Compile `ask(state, relay, params)`. Its address is valid for as long as `ask` exists."""
    arguments = STATE, int64, params_type
    ask.compile(ANSWER(*arguments))
    compiled = ask.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def ask_by_address(typing_context: Any, state: Any, relay: Any, address_and_params: Any) -> Any:
    """In compiled code: ask(state, relay, params), with any exception passed on."""
    arguments = STATE, int64, address_and_params[1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the LLVM instructions of the call."""
        state, relay, pair = values
        address = builder.extract_value(pair, 0)
        params = builder.extract_value(pair, 1)
        calls = context.call_conv
        ask = builder.inttoptr(address, calls.get_function_type(ANSWER, arguments).as_pointer())
        status, answer = calls.call_function(
            builder, ask, ANSWER, arguments, (state, relay, params)
        )
        with builder.if_then(status.is_error, likely=False):
            calls.return_status_propagate(builder, status)
        nothing = context.make_optional_none(builder, ANSWER.type)
        decision = context.make_optional_value(builder, ANSWER.type, answer)
        return builder.select(status.is_none, nothing, decision)

    return ANSWER(STATE, int64, address_and_params), generate
