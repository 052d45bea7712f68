"""An image file as grey levels in [0, 1], the way a viewer would show it."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL import TiffImagePlugin as tiff
from PIL.ImageFile import ImageFile

from benchmark_utils.arrays import Array
from benchmark_utils.parameters import BadInput

# Pillow would hand some other formats to outside programs.
FORMATS = "PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM"
# Pillow's modes that are read. The deep ones are grey, and each has its white.
_BYTE_MODES = "1", "L", "LA", "P", "RGB", "RGBA", "CMYK"
_DEEP_MODES = {"I": 2**16 - 1, "I;16": 2**16 - 1, "I;16B": 2**16 - 1, "F": 1}
# A TIFF tag, and values of others.
_SUBFILE_TYPE = 254
_WHITE_IS_ZERO, _SIGNED, _PLANAR, _YCBCR = 0, 2, 2, 6
_ADVICE = "Save it as a PNG of 8 bits, or of 16 if it is grey."


def grey(colours: Array) -> Array:
    """Turn bytes of red, green and blue into levels, with the weights of BT.601."""
    return (colours.astype(np.int32) @ [299, 587, 114]) / (1000 * 255)


def _rare_tiff(image: tiff.TiffImageFile) -> str | None:
    """Name a layout that Pillow would read as a negative, too dark, or garbled."""
    tags = image.tag_v2
    bits = max(tags.get(tiff.BITSPERSAMPLE, (1,)))
    is_compressed = tags.get(tiff.COMPRESSION, 1) != 1
    if _SIGNED in tags.get(tiff.SAMPLEFORMAT, ()):
        return "signed integers"
    if image.mode in _BYTE_MODES and bits > 8:
        return f"{bits}-bit colours"
    if image.mode.startswith("I") and bits != 16:
        return f"{bits}-bit integers"
    if image.mode == "F" and is_compressed and tags.prefix == tiff.MM:
        return "compressed big-endian floats"
    is_plain = bits == 8 and image.mode in ("RGB", "CMYK")
    if tags.get(tiff.PLANAR_CONFIGURATION) == _PLANAR and not is_plain:
        return "separate planes"
    if tags.get(tiff.PHOTOMETRIC_INTERPRETATION) == _YCBCR and not is_compressed:
        return "uncompressed YCbCr"
    if tags.get(tiff.FILLORDER, 1) != 1 and bits > 1:
        return "reversed bits"
    if 0 < max(tags.get(tiff.COLORMAP, (0,))) < 256:
        return "a palette of 8-bit colours"
    if tags.get(_SUBFILE_TYPE, 0) % 2:
        return "a thumbnail as its first page"
    return None


def _rare_layout(image: ImageFile) -> str | None:
    """Name a layout that Pillow would not read exactly."""
    if image.mode not in (*_BYTE_MODES, *_DEEP_MODES):
        return f"the mode {image.mode}"
    if isinstance(image, tiff.TiffImageFile):
        return _rare_tiff(image)
    # What Pillow tells its decoder: for PNG the bytes of a pixel, for PPM also white.
    stored = image.tile[0][3] if image.tile else None
    if stored in ("RGB;16B", "RGBA;16B", "LA;16B"):
        return "16-bit colours or alpha"
    if stored in ("L;2", "L;4") and "transparency" in image.info:
        return "a transparent level among 2 or 4 bits of grey"
    is_colour_ppm = image.format == "PPM" and image.mode == "RGB"
    if is_colour_ppm and isinstance(stored, tuple) and stored[-1] > 255:
        return "16-bit colours"
    return None


def _levels(image: ImageFile) -> Array:
    """What is transparent is white, as on a page."""
    layout = _rare_layout(image)
    if layout:
        raise BadInput(
            f"its layout is not supported: {image.format} with {layout}. {_ADVICE}"
        )
    tags = getattr(image, "tag_v2", {})
    is_negative = tags.get(tiff.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO
    upright = ImageOps.exif_transpose(image)
    if image.mode in _BYTE_MODES:
        page = Image.new("RGBA", upright.size, "white")
        page.alpha_composite(upright.convert("RGBA"))
        return grey(np.asarray(page)[..., :3])
    white, levels = _DEEP_MODES[image.mode], np.asarray(upright, dtype=float)
    if not 0 <= levels.min() <= levels.max() <= white:
        raise BadInput(
            f"its values run from {levels.min():g} to {levels.max():g}, and must "
            f"lie between 0 and {white}. Rescale it."
        )
    if is_negative:  # Pillow turns only those of 8 bits or fewer.
        levels = white - levels
    return np.where(levels == image.info.get("transparency"), 1.0, levels / white)


def read_image(path: Path) -> Array:
    """Return the grey levels of its first frame, turned upright."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        try:
            return _levels(Image.open(file, formats=FORMATS))
        except UnidentifiedImageError:
            raise BadInput(
                "it is not an image that can be read: either no PNG, JPEG, TIFF, BMP, "
                "GIF, WebP or PGM file, or a TIFF of a rare layout, such as 64-bit "
                f"floats. {_ADVICE}"
            ) from None
        except (Image.DecompressionBombError, Image.DecompressionBombWarning):
            raise BadInput("the image has too many pixels. Crop it first.") from None
        except BadInput:
            raise
        except (OSError, ValueError, TypeError, SyntaxError, EOFError) as error:
            raise BadInput(f"the image is damaged: {error}.") from None
