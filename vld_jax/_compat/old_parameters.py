"""Lets a function be called with the names, order and defaults that its parameters had."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from vld_jax._compat.table import OLD_PARAMETERS

_PARTS = ("syntax", "encoding")  # Of a codec
_CODEC = ("codec", *_PARTS)
_DEFAULT_CODEC = object()  # Shown in signatures


@functools.cache
def with_old_parameters(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of `media` or `recovery`. Any other is returned as it is."""
    if not function.__module__.startswith(("vld_jax.media.", "vld_jax.recovery.")):
        return function
    return adapted(function, OLD_PARAMETERS)


def adapted(
    function: Callable[..., Any], old_names: Mapping[str, str], order: Sequence[str] = ()
) -> Callable[..., Any]:
    """`old_names` is by new name. `order` is that of a dataclass's fields. New calls still work."""
    if hasattr(function, "is_adapted"):
        return function
    parameters = inspect.signature(function).parameters
    renamed = {old: new for new, old in old_names.items() if new in parameters}
    renamed = {old: new for old, new in renamed.items() if old not in parameters}
    codec = next((name for name in _CODEC if name in parameters), None)
    if not renamed and not (codec and parameters[codec].default is inspect.Parameter.empty):
        return function
    names = [*(n for n in parameters if n not in order), *(n for n in order if n in parameters)]
    by_place = [
        n for n in names if n == codec or parameters[n].kind < inspect.Parameter.KEYWORD_ONLY
    ]

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        given = {renamed.get(name, name): value for name, value in keywords.items()}
        # Today's code names the codec, and then passes what follows it by place.
        places = [name for name in by_place if not (name == codec and codec in given)]
        if len(arguments) > len(places):
            raise TypeError(f"{function.__qualname__}() takes {len(places)} positional arguments")
        given |= zip(places, arguments, strict=False)
        if codec:
            given[codec] = _part_of(given.get(codec), codec)
        return function(given.pop(names[0]), **given) if names[0] in given else function(**given)

    old = [_as_before(parameters[name], old_names, name == codec) for name in names]
    signature = inspect.Signature(old, __validate_parameters__=False)
    vars(call).update(__signature__=signature, is_adapted=True)
    return call


def _as_before(
    parameter: inspect.Parameter, old_names: Mapping[str, str], is_codec: bool
) -> inspect.Parameter:
    parameter = parameter.replace(name=old_names.get(parameter.name, parameter.name))
    if is_codec:
        return parameter.replace(kind=parameter.POSITIONAL_OR_KEYWORD, default=_DEFAULT_CODEC)
    return parameter


def _part_of(codec: Any, name: str) -> Any:
    from vld_jax.media.bitstream.codec import Codec

    if codec is None:
        from vld_jax.media.codecs import DEFAULT_CODEC

        codec = DEFAULT_CODEC
    return getattr(codec, name) if name in _PARTS and isinstance(codec, Codec) else codec
