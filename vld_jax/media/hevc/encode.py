"""x265's settings: the papers' low-delay ones, unless told otherwise."""

from collections.abc import Mapping

from vld_jax.support.errors import InputError

CTU_SIZE = 64
MIN_SIDE = 16

_LOW_DELAY = {
    "keyint": -1,
    "scenecut": 0,
    "bframes": 0,
    "ipratio": 1,  # Else I pictures get a lower QP.
    "wpp": 0,
    # The same bytes on every machine: no threads, and no SEI that names the build and the CPU.
    "frame-threads": 1,
    "pools": "none",
    "info": 0,
    "lookahead-slices": 0,
    "rc-lookahead": 0,
    "log-level": "none",
}


def x265_options(
    shape: tuple[int, int], qp: int, overrides: Mapping[str, object], preset: str
) -> dict[str, str]:
    height, width = shape
    if height % 2 or width % 2 or min(height, width) < MIN_SIDE:
        raise InputError(f"{width}×{height}: x265 needs even sides of {MIN_SIDE} or more")
    # In a picture only one CTU high or wide, x265 predicts from memory that it never wrote.
    ctu_size = next((size for size in (CTU_SIZE, 32) if size < min(height, width)), MIN_SIDE)
    settings = {**_LOW_DELAY, "qp": qp, "ctu": ctu_size, **overrides}
    parameters = ":".join(f"{name}={value}" for name, value in settings.items())
    return {"preset": preset, "x265-params": parameters}
