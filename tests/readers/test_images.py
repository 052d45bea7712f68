"""An image is read as the picture that it is, or refused by the name of its layout."""

import itertools
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.image import read_image

WEIGHTS = np.array([0.299, 0.587, 0.114])
PALETTE = np.random.default_rng(1).integers(0, 256, (256, 3))


def samples(bits, channels):
    """As stored, and as shares of the largest."""
    shares = np.random.default_rng(0).random((20, 35, channels))
    if bits == 32:
        return np.float32(shares), np.float32(shares).astype(float)
    stored = np.round(shares * (2**bits - 1)).astype(f"u{1 + (bits > 8)}")
    return stored, stored / (2**bits - 1)


def packed(stored, bits):
    """Each row in whole bytes, the highest bit first."""
    digits = stored.reshape(len(stored), -1, 1) >> np.arange(bits)[::-1] & 1
    return np.packbits(digits.reshape(len(stored), -1).astype(bool), axis=1)


def on_white(levels, alpha):
    return 1 - (1 - levels) * alpha


def write_tiff(path, data, bits, photometric, more=()):
    """One channel in one strip, by the letter of the standard."""
    tags = {256: [35], 257: [20], 258: [bits], 262: [photometric], 273: [8]}
    tags |= {279: [len(data)], **dict(more)}
    entries = b""
    for tag, values in sorted(tags.items()):
        field = struct.pack(f"<{len(values)}H", *values)
        if len(field) > 4:
            field, data = struct.pack("<I", 8 + len(data)), data + field
        entries += struct.pack("<HHI4s", tag, 3, len(values), field)
    start = b"II*\0" + struct.pack("<I", 8 + len(data))
    path.write_bytes(start + data + struct.pack("<H", len(tags)) + entries + bytes(4))


def by_hand(path):
    for bits, photometric in itertools.product([1, 2, 4, 8], [0, 1, 3]):
        stored, shares = samples(bits, 1)
        colours = {320: 257 * PALETTE[: 2**bits].T.ravel()} if photometric == 3 else {}
        write_tiff(path, packed(stored, bits).tobytes(), bits, photometric, colours)
        shown = 1 - shares, shares, None, PALETTE[stored] @ WEIGHTS / 255
        yield shown[photometric][..., 0]
        if bits == 1 and photometric < 3:
            data = np.packbits(np.unpackbits(packed(stored, 1)), bitorder="little")
            write_tiff(path, data.tobytes(), 1, photometric, {266: [2]})
            yield shown[photometric][..., 0]
    for bits, more in (12, {}), (8, {284: [2]}):
        stored, shares = samples(bits, 1)
        write_tiff(path, packed(stored, bits).tobytes(), bits, 1, more)
        yield shares[..., 0]


def by_tifffile(path):
    kinds = {
        ("minisblack", 1, 0): lambda u: u[0],
        ("miniswhite", 1, 0): lambda u: 1 - u[0],
        ("minisblack", 2, 2): lambda u: on_white(*u),
        ("rgb", 3, 0): lambda u: np.tensordot(WEIGHTS, u, 1),
        ("rgb", 4, 2): lambda u: on_white(np.tensordot(WEIGHTS, u[:3], 1), u[3]),
        ("rgb", 4, 1): lambda u: np.tensordot(WEIGHTS, u[:3], 1) + 1 - u[3],
        ("separated", 4, 0): lambda u: np.tensordot(WEIGHTS, 1 - u[:3], 1) * (1 - u[3]),
    }
    storage = {}, {"compression": "zlib"}, {"tile": (16, 16)}, {"bigtiff": True}
    for (kind, shown), bits, planar, order, options in itertools.product(
        kinds.items(), [8, 16, 32], [False, True], "<>", storage
    ):
        (photometric, channels, alpha), turned = kind, order == ">"
        stored, shares = samples(bits, channels)
        if alpha == 1:
            for array in stored, shares:
                array[..., :3] = np.minimum(array[..., :3], array[..., 3:])
        tifffile.imwrite(
            path,
            (np.moveaxis(stored, 2, 0) if planar else stored).squeeze(),
            photometric=photometric,
            planarconfig=["contig", "separate"][planar] if channels > 1 else None,
            extrasamples=[alpha] if alpha else None,
            extratags=[(274, "H", 1, 6 if turned else 1)],
            byteorder=order,
            **options,
        )
        yield np.rot90(shown(np.moveaxis(shares, 2, 0)), -turned)


def by_pillow(path):
    levels = np.add.outer(np.arange(0, 120, 10), np.arange(0, 128, 8)).astype(np.uint8)
    for mode, compression in ("YCbCr", "jpeg"), ("L", "tiff_lzw"), ("RGB", "packbits"):
        image = Image.fromarray(levels).convert(mode)
        options = {"quality": 100} if compression == "jpeg" else {}
        image.save(path, compression=compression, **options)
        yield levels / 255


def test_every_tiff_is_right_or_refused(tmp_path):
    path, read = tmp_path / "a.tif", 0
    for shown in itertools.chain(by_hand(path), by_tifffile(path), by_pillow(path)):
        try:
            levels = read_image(path)
        except BadInput as error:
            assert "layout" in str(error)
            continue
        # Pillow blends in whole levels.
        with Image.open(path) as image:
            blends = image.mode in ("LA", "RGBA", "CMYK") or "jpeg" in str(image.info)
        assert abs(levels - shown).max() < (2 / 255 if blends else 1e-7)
        read += 1
    assert read > 90


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("bits, channels", [(8, 1), (16, 1), (32, 1), (8, 3), (8, 4)])
def test_the_usual_tiffs_are_read(tmp_path, bits, channels, compression):
    stored = samples(bits, channels)[0].squeeze()
    tifffile.imwrite(tmp_path / "a.tif", stored, compression=compression)
    assert read_image(tmp_path / "a.tif").shape == stored.shape[:2]


@pytest.mark.parametrize(
    "array, options, layout",
    [
        (np.ones((3, 5, 6), "u2"), {"planarconfig": "separate"}, "16-bit colours"),
        (np.ones((5, 6)), {}, "64-bit floats"),
        (np.ones((5, 6), "i2"), {}, "signed integers"),
        (np.ones((5, 6), "u4"), {}, "32-bit integers"),
        (np.ones((5, 6, 3), "f4"), {}, "rare layout"),
        (np.ones((5, 6, 3), "u1"), {"photometric": "cielab"}, "mode LAB"),
        (np.ones((5, 6), "u1"), {"subfiletype": 1}, "thumbnail"),
        (np.ones((5, 6), "u1"), {"colormap": np.uint16(PALETTE.T)}, "8-bit colours"),
    ],
)
def test_a_tiff_is_refused_by_its_layout(tmp_path, array, options, layout):
    colours = {"photometric": "rgb"} if array.ndim == 3 else {}
    tifffile.imwrite(tmp_path / "a.tif", array, **colours | options)
    with pytest.raises(BadInput, match=f"TIFF .*{layout}"):
        read_image(tmp_path / "a.tif")


def write_png(path, stored, bits, clear=None):
    def chunk(name, data):
        body = name + data
        return struct.pack(">I", len(data)) + body + struct.pack(">I", zlib.crc32(body))

    kind = {1: 0, 2: 4, 3: 2, 4: 6}[stored.shape[2]]
    rows = b"".join(b"\0" + row.tobytes() for row in packed(stored, bits))
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">2I5B", 35, 20, bits, kind, 0, 0, 0))
        + (b"" if clear is None else chunk(b"tRNS", clear.astype(">u2").tobytes()))
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize(
    "bits, channels",
    [(1, 1), (2, 1), (4, 1), *itertools.product([8, 16], [1, 2, 3, 4])],
)
def test_every_png(tmp_path, bits, channels):
    stored, u = samples(bits, channels)
    shown = u[..., 0] if channels < 3 else u[..., :3] @ WEIGHTS
    shown = shown if channels % 2 else on_white(shown, u[..., -1])
    write_png(path := tmp_path / "a.png", stored, bits)
    if bits == 16 and channels > 1:  # Pillow would keep 8 bits of each.
        with pytest.raises(BadInput, match="PNG with 16-bit colours"):
            read_image(path)
        return
    blends = bits == 8 and channels % 2 == 0
    assert abs(read_image(path) - shown).max() < (1 / 255 if blends else 1e-12)
    if channels % 2:
        write_png(path, stored, bits, clear=stored[0, 1])
        if bits in (2, 4):
            with pytest.raises(BadInput, match="with a transparent level"):
                read_image(path)
        else:
            shown[(stored == stored[0, 1]).all(axis=2)] = 1
            assert abs(read_image(path) - shown).max() < 1e-12


def test_netpbm_with_any_white(tmp_path):
    path = tmp_path / "a.pgm"
    for bits, kind in (4, "u1"), (12, ">u2"), (16, ">u2"):
        stored, shares = samples(bits, 1)
        header = b"35 20 %d\n" % (2**bits - 1)
        path.write_bytes(b"P5 " + header + stored.astype(kind).tobytes())
        assert abs(read_image(path) - shares[..., 0]).max() < 1e-5
    path.write_bytes(b"P6 " + header + samples(16, 3)[0].astype(">u2").tobytes())
    with pytest.raises(BadInput, match="PPM with 16-bit colours"):
        read_image(path)
