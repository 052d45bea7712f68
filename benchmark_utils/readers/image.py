"""An image file as grey levels in [0, 1], the way a viewer would show it."""

import struct
import sys
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from benchmark_utils.arrays import Array
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers import tiff

# Pillow would hand some other formats to outside programs.
FORMATS = "PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM"
# Pillow's modes that are tested in the formats other than TIFF.
_MODES = {"1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "I", "I;16", "F"}
_OTHER_BYTE = {"B": "L", "L": "B", "N": "B" if sys.byteorder == "little" else "L"}


def grey(colours: Array, white: int = 255) -> Array:
    """From red, green and blue, with the weights of ITU-R BT.601."""
    return (colours.astype(np.int32) @ [299, 587, 114]) / (1000 * white)


def _stored_as(image: Any) -> str:
    """Pillow's name for the bytes of a pixel in the file, such as RGB;16B."""
    arguments = image.tile[0][3] if image.tile else image.mode
    return str(arguments if isinstance(arguments, str) else arguments[0])


def _decoded_as(file: IO[bytes], stored_as: str) -> Array:
    image: Any = Image.open(file, formats=FORMATS)
    tiles = image.tile
    for i, (*rest, given) in enumerate(tiles):
        new = stored_as if isinstance(given, str) else (stored_as, *given[1:])
        tiles[i] = getattr(tiles[i], "_make", tuple)([*rest, new])
    return np.asarray(ImageOps.exif_transpose(image), dtype=np.int32)


def _deep_colours(file: IO[bytes], stored_as: str) -> Array:
    """Of 16 bits a channel. Pillow keeps one byte of each, so ask it twice."""
    if stored_as == "LA;16B":
        both = _decoded_as(file, "RGBA")
        return (256 * both[..., ::2] + both[..., 1::2])[..., [0, 0, 0, 1]]
    other = stored_as[:-1] + _OTHER_BYTE[stored_as[-1]]
    return 256 * _decoded_as(file, stored_as) + _decoded_as(file, other)


def _levels(file: IO[bytes], layout: str) -> Array:
    """What is transparent is white, as on a page."""
    image: Any = Image.open(file, formats=FORMATS)
    stored_as, clear = _stored_as(image), image.info.get("transparency")
    if image.mode not in _MODES and not layout:
        raise tiff.untested(f"{image.format} in {image.mode}")
    if image.format == "PPM" and image.mode == "RGB":
        most = image.tile[0][3][-1]
        if isinstance(most, int) and most > 255:
            raise tiff.untested("16-bit colour PPM")
    if stored_as.startswith(("RGB;16", "RGBA;16", "LA;16")) and image.format != "BMP":
        colours = _deep_colours(file, stored_as)
        levels = grey(colours[..., :3], 2**16 - 1)
        if colours.shape[2] == 4:
            return np.asarray(1 - (1 - levels) * colours[..., 3] / (2**16 - 1))
        return np.where((colours == clear).all(axis=2), 1.0, levels)
    if clear is not None and stored_as in ("L;2", "L;4"):
        raise tiff.untested(f"{stored_as[-1]}-bit grey PNG with a transparent level")
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):
        white = 1 if image.mode == "F" else 2 ** (12 if "12" in layout else 16) - 1
        levels = np.asarray(image, dtype=float)
        if not 0 <= levels.min() <= levels.max() <= white:
            raise BadInput(
                f"its values run from {levels.min():g} to {levels.max():g}, and must "
                f"lie between 0 and {white}. Rescale it."
            )
        levels = white - levels if "WhiteIsZero" in layout else levels
        return np.where(levels == clear, 1.0, levels / white)
    page = Image.new("RGBA", image.size, "white")
    return grey(np.asarray(Image.alpha_composite(page, image.convert("RGBA")))[..., :3])


def read_image(path: Path) -> Array:
    """Its first frame, turned upright."""
    layout = ""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        try:
            tags = tiff.tags_of(file)
            layout = tiff.layout_of(tags) if tags else ""
            if tags and layout not in tiff.TESTED:
                raise tiff.untested(f"{layout} TIFF")
            return _levels(file, layout)
        except UnidentifiedImageError:
            if layout:
                order = "big" if tags.prefix == b"MM" else "little"
                name = f"{order}-endian {layout} TIFF, compression {tags.get(259, 1)}"
                raise tiff.untested(name) from None
            raise BadInput(
                "it is not an image that can be read. Save it as PNG, JPEG, TIFF, "
                "BMP, GIF, WebP or PGM."
            ) from None
        except (Image.DecompressionBombError, Image.DecompressionBombWarning):
            raise BadInput("the image has too many pixels. Crop it first.") from None
        except BadInput:
            raise
        except (
            OSError,
            ValueError,
            TypeError,
            SyntaxError,
            EOFError,
            struct.error,
        ) as error:
            raise BadInput(f"the image is damaged: {error}.") from None
