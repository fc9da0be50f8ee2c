"""Compiled functions that only other compiled functions call.

Numba optimises each function together with all that it calls, makes machine code of that, and wraps
it for Python. For a parser of sixty functions, that is most of the time, and only the outermost is
ever run. Here a callee stays unoptimised IR until it is linked into its outermost caller.
This uses private parts of Numba; see compiling.py.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, typing

SignatureFor = Callable[[Any], tuple[tuple[Any, ...], Any]]  # The arguments' types and the result's


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def compile_into_callers(dispatcher: Any, signature_for: SignatureFor) -> None:
    """A call from Python still compiles the function on its own."""
    callees: dict[tuple[Any, ...], Any] = {}

    def call_template(given: Any, keywords: Any) -> Any:
        arguments, returned = signature_for(given)
        if arguments not in callees:
            callees[arguments] = _compile(dispatcher, arguments, returned)
        name, cases = dispatcher.py_func.__name__, [callees[arguments].signature]
        template = typing.make_concrete_template(name, key=name, signatures=cases)
        return template, dispatcher._compiler.pysig, arguments, keywords

    dispatcher.get_call_template = call_template
    dispatcher.get_overload = lambda arguments: callees[tuple(arguments)].fndesc


def _compile(dispatcher: Any, arguments: tuple[Any, ...], returned: Any) -> Any:
    flags: Any = compiler.Flags()
    target = dispatcher.targetctx
    dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _UnoptimisedLibrary(target.codegen(), dispatcher.py_func.__qualname__)
    result = compiler.compile_extra(
        dispatcher.typingctx, target, dispatcher.py_func, arguments, returned, flags, {}, library
    )
    target.insert_user_function(result.fndesc, result.fndesc, [library])
    return result
