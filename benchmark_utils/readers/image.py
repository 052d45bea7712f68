"""An image file as grey levels in [0, 1], the way a viewer would show it."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from benchmark_utils.arrays import Array
from benchmark_utils.parameters import BadInput

# Pillow would hand some other formats to outside programs.
FORMATS = "PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM"


def grey(colours: Array) -> Array:
    """From 8-bit red, green and blue, with the weights of ITU-R BT.601."""
    return (colours.astype(np.int32) @ [299, 587, 114]) / 255_000


def _levels(image: Image.Image) -> Array:
    if image.mode.startswith(("I", "F")):
        white = 1 if image.mode == "F" else 2**16 - 1
        levels = np.asarray(image, dtype=float)
        if not 0 <= levels.min() <= levels.max() <= white:
            raise BadInput(
                f"its values run from {levels.min():g} to {levels.max():g}, and must "
                f"lie between 0 and {white}. Rescale it."
            )
        return levels / white
    # What is transparent is white, as on a page.
    page = Image.new("RGBA", image.size, "white")
    return grey(np.asarray(Image.alpha_composite(page, image.convert("RGBA")))[..., :3])


def read_image(path: Path) -> Array:
    """Its first frame, turned upright."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        try:
            return _levels(ImageOps.exif_transpose(Image.open(file, formats=FORMATS)))
        except UnidentifiedImageError:
            raise BadInput(
                "it is not an image that can be read. Save it as PNG, JPEG, TIFF, "
                "BMP, GIF, WebP or PGM."
            ) from None
        except (Image.DecompressionBombError, Image.DecompressionBombWarning):
            raise BadInput("the image has too many pixels. Crop it first.") from None
        except BadInput:
            raise
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise BadInput(f"the image is damaged: {error}.") from None
