"""Users' images going in, and pictures of the results coming out."""

import numpy as np
import pytest
from benchopt.results import read_results
from PIL import Image
from support import benchmark, build, run

from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.image import read_image
from benchmark_utils.reports.pictures import tiles
from benchmark_utils.reports.reading import read_experiments

LEVELS = np.add.outer(np.arange(0, 120, 10), np.arange(0, 128, 8)).astype(np.uint8)
GREY = Image.fromarray(LEVELS)


@pytest.mark.parametrize(
    "name, image",
    [
        *((f"grey.{form}", GREY) for form in ("png", "tif", "bmp", "gif", "pgm")),
        *((f"{mode}.png", GREY.convert(mode)) for mode in ("RGB", "RGBA", "LA", "P")),
        *(
            (f"deep.{form}", Image.fromarray(LEVELS * np.uint16(257)))
            for form in ("png", "tif", "pgm")
        ),
        ("float.tif", Image.fromarray(LEVELS / np.float32(255))),
        ("print.tif", GREY.convert("CMYK")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_same_image_however_it_is_saved(tmp_path, name, image):
    image.save(tmp_path / name)
    np.testing.assert_allclose(read_image(tmp_path / name), LEVELS / 255, rtol=1e-7)


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    GREY.rotate(90, expand=True).save(tmp_path / "a.jpg", exif=exif, quality=100)
    np.testing.assert_allclose(read_image(tmp_path / "a.jpg"), LEVELS / 255, atol=0.01)


def test_colours_and_transparency(tmp_path):
    pixels = [[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [0, 0, 0, 0]]]
    Image.fromarray(np.uint8(pixels)).save(tmp_path / "a.png")
    assert read_image(tmp_path / "a.png").tolist() == [[0.299, 0.587, 0.114, 1]]


def test_the_middle_of_a_users_image_and_an_edit_to_it(tmp_path):
    GREY.save(path := tmp_path / "a.png")
    assert (build("inpainting", path=path).truth == LEVELS[:, 2:14] / 255).all()
    assert (
        build("inpainting", path=path, size=4).truth == LEVELS[4:8, 6:10] / 255
    ).all()
    Image.fromarray(LEVELS + 1).save(path)
    assert (
        build("inpainting", path=path, size=4).truth[0, 0] == (LEVELS[4, 6] + 1) / 255
    )


def test_what_is_no_usable_image(tmp_path, monkeypatch):
    def refused(message, **parameters):
        with pytest.raises(BadInput, match=message):
            build("inpainting", path=path, **parameters)

    path = tmp_path / "a.tif"
    refused("a.tif.*no such file")
    path.write_text("1,2\n3,4\n")
    refused("a.tif.*not an image")
    GREY.save(path, "PNG")
    refused("size=13 does not fit in a 16 × 12 image", size=13)
    path.write_bytes(path.read_bytes()[:-30])
    refused("a.tif.*damaged")
    Image.fromarray(np.float32(LEVELS)).save(path)
    refused("values run from 0 to 230")
    Image.fromarray(0 * LEVELS).save(path)
    refused("all black")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    refused("too many pixels")


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"truth": np.ones(3)}, "the 4 entries of x0"),
        ({"truth": np.zeros(4)}, "not all zero"),
        ({"observed": np.ones((2, 2, 3))}, "observed must be a vector or a grey image"),
        ({"truth": [1, 2, 3, np.nan]}, "finite real numbers"),
        ({"test_loss": len}, "test_loss must be a part"),
    ],
)
def test_a_truth_that_cannot_be_one(fields, message):
    with pytest.raises(BadInput, match=message):
        Instance(x0=np.zeros(4), **fields)


def test_the_report_shows_each_run_beside_the_truth_and_the_data(tmp_path):
    datasets = "inpainting[size=6]", "integral_equation[n=20,rank=3]", "holder"
    options = [word for name in datasets for word in ("-d", name)]
    options += "-s", "Bi-PG", "-s", "Bi-FISTA[step=1e200]", "-o", "Bilevel[max_iter=40]"
    run(tmp_path, *options)
    results = read_results(tmp_path / "results.parquet")
    views = benchmark().get_plot_data(results, ["pictures"])[0]["pictures"]
    assert set(views) == {"pictures_inpainting", "pictures_integral_equation"}

    instance = build("inpainting", size=6)
    truth, data, _, recovered = views["pictures_inpainting"]["data"]
    np.testing.assert_allclose(truth["image"], instance.truth, rtol=1e-6)
    np.testing.assert_allclose(data["image"].ravel(), instance.x0, rtol=1e-6)
    error = np.linalg.norm(recovered["image"] - instance.truth)
    error /= np.linalg.norm(instance.truth)
    assert recovered["label"] == f"Bi-PG (lifted): recovery error {error:.3g}"

    signals = read_experiments(results)[2]
    truth, data, failed, recovered = tiles(signals)
    assert failed["label"] == "Bi-FISTA (blew up)" and failed["image"].min() == 1
    blue = np.all(np.round(255 * recovered["image"]) == (0x00, 0x72, 0xB2), axis=2)
    assert blue.any() and not np.array_equal(truth["image"], data["image"])

    # The report breaks on a kind of plot without a view.
    without = results[results.dataset_name.str.startswith("holder")]
    assert benchmark().get_plot_data(without, ["pictures"])[1]["pictures"]["problem"]
