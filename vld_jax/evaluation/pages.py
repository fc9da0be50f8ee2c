"""What the HTML pages share. They need no other file, so their images are inside them."""

import base64
import io
from typing import Any

import jinja2
import numpy as np
from PIL import Image


def render(template: str, package: str = __package__, **values: Any) -> str:
    """The template lies in `package`. Users' text stays text."""
    loaders = [jinja2.PackageLoader(each, ".") for each in (package, __package__)]
    templates = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return templates.get_template(template).render(**values)


def webp(pixels: np.ndarray, size: tuple[int, int], lossless: bool = False) -> bytes:
    """Shrunk to fit `size`."""
    image, file = Image.fromarray(pixels), io.BytesIO()
    image.thumbnail(size, Image.Resampling.BOX)
    image.save(file, "webp", quality=50, method=1, lossless=lossless)
    return file.getvalue()
