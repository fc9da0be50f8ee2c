"""x264's settings: low delay, as for HEVC, unless told otherwise."""

from collections.abc import Mapping

from vld_jax.support.errors import InputError

_LOW_DELAY = {
    "keyint": "infinite",
    "scenecut": 0,
    "bframes": 0,
    "ipratio": 1,  # Else I pictures get a lower QP.
    # The same bytes on every machine
    "threads": 1,
    "sliced-threads": 0,
    "cpu-independent": 1,
    "rc-lookahead": 0,
    "log": -1,
}


def x264_options(
    shape: tuple[int, int], qp: int, overrides: Mapping[str, object], preset: str
) -> dict[str, str]:
    height, width = shape
    if height % 2 or width % 2:
        raise InputError(f"{width}×{height}: x264 needs even sides")
    settings = {**_LOW_DELAY, "qp": qp, **overrides}
    parameters = ":".join(f"{name}={value}" for name, value in settings.items())
    return {"preset": preset, "x264-params": parameters}
