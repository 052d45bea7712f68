"""The layout of a TIFF file in words, and the layouts that are tested.

Pillow reads many others without complaint, as a negative, too dark, or garbled.
"""

from typing import IO, Any

from PIL import TiffImagePlugin as tiff

from benchmark_utils.parameters import BadInput

_COLOURS = {0: "WhiteIsZero", 1: "grey", 2: "RGB", 3: "palette", 5: "CMYK", 6: "YCbCr"}
_COLOURS |= {8: "Lab", 32803: "raw sensor data"}
_NUMBERS = {1: "", 2: "signed", 3: "float"}
_EXTRAS = {1: "with premultiplied alpha", 2: "with alpha"}
_SUBFILE_TYPE, _JPEG, _BIG = 254, 7, 43

TESTED = {
    *(f"{bits}-bit {c}" for bits in (1, 2, 4, 8, 16) for c in ("grey", "WhiteIsZero")),
    *(f"{bits}-bit palette" for bits in (1, 2, 4, 8)),
    *(f"{bits}-bit RGB{a}" for bits in (8, 16) for a in ("", " with alpha")),
    *("12-bit grey", "32-bit float grey", "32-bit float WhiteIsZero"),
    *("8-bit grey with alpha", "8-bit RGB with premultiplied alpha"),
    *("8-bit CMYK", "8-bit YCbCr in JPEG", "planar 8-bit grey"),
    *("planar 8-bit RGB", "planar 8-bit CMYK"),
    *("bit-reversed 1-bit grey", "bit-reversed 1-bit WhiteIsZero"),
}


def untested(layout: str) -> BadInput:
    return BadInput(
        f"its layout is not supported: {layout}. Save it as a PNG of 8 or 16 bits, or "
        "as a grey TIFF of 32-bit floats."
    )


def tags_of(file: IO[bytes]) -> Any:
    """Those of the first page, even if Pillow cannot open it. None for no TIFF."""
    file.seek(0)
    header = file.read(16)
    if header[:4] not in tiff.PREFIXES:
        return None
    if header[3] == _BIG:
        raise untested("big-endian BigTIFF")
    tags = tiff.ImageFileDirectory_v2(header if header[2] == _BIG else header[:8])
    file.seek(tags.next)
    tags.load(file)
    if tiff.IMAGEWIDTH not in tags:
        raise BadInput("the image is damaged: its first page cannot be found.")
    return tags


def layout_of(tags: Any) -> str:
    """Such as "planar 16-bit RGB"."""
    bits = dict.fromkeys(tags.get(tiff.BITSPERSAMPLE, (1,)))
    number = _NUMBERS.get(max(tags.get(tiff.SAMPLEFORMAT, (1,))), "complex")
    colours = _COLOURS.get(tags.get(tiff.PHOTOMETRIC_INTERPRETATION), "unknown colours")
    channels = tags.get(tiff.SAMPLESPERPIXEL, 1)
    compression = tags.get(tiff.COMPRESSION, 1)
    spare = channels - {"RGB": 3, "YCbCr": 3, "Lab": 3, "CMYK": 4}.get(colours, 1)
    extra = spare == 1 and _EXTRAS.get(max(tags.get(tiff.EXTRASAMPLES) or (2,)))
    planar = tags.get(tiff.PLANAR_CONFIGURATION) == 2
    swapped = tags.prefix == tiff.MM and number and compression != 1
    words = (
        "thumbnail," * (tags.get(_SUBFILE_TYPE, 0) & 1),
        "planar" * planar,
        "compressed big-endian" * bool(swapped),
        "bit-reversed" * (tags.get(tiff.FILLORDER) == 2),
        "/".join(map(str, bits)) + "-bit",
        number,
        colours,
        "in JPEG" * (colours == "YCbCr" and compression == _JPEG),
        extra or f"with {channels} channels" * (spare != 0),
        "with 8-bit colours" * (0 < max(tags.get(tiff.COLORMAP, (0,))) < 256),
    )
    return " ".join(filter(None, words))
