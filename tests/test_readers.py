"""Files as people save them, and files that are wrong."""

import bz2
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file
from support import build, copy_benchmark, run

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.detect import read_samples
from benchmark_utils.readers.samples import encode_target

X = np.array([[1.5, -2, 1030], [0.25, 4, 0], [-3.125, 0, 7], [2, 1, 9], [0, 8, -1]])
B = np.array([1.0, -1, -1, 1, 1])
TABLE = pd.DataFrame(X, columns=["size", "âge", "net mass"]).assign(Label=(B > 0) * 1)
CLEAN = TABLE.to_csv(index=False)
BARE = TABLE.to_csv(index=False, header=False)
GERMAN = TABLE.to_csv(index=False, sep=";", decimal=",")


def labelled(no, yes):
    return TABLE.assign(Label=np.where(B > 0, yes, no)).to_csv(index=False)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": GERMAN,
    "decimal commas, no header": GERMAN.split("\n", 1)[1],
    "thousands": GERMAN.replace("1030,0", "1.030,0"),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "declared delimiter": "sep=;\n" + GERMAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "Trial 12, second site\n\n" + CLEAN,
    "padded title": "Trial 12;;;\nExported by the lab;;;\n" + GERMAN,
    "wordy title": "Size, age, mass, and outcome, by patient\n" + CLEAN,
    "title, no header": "Trial 12\n" + BARE,
    "no header": BARE,
    "no header, words": labelled("no", "yes").split("\n", 1)[1],
    "numbered header": "0,1,2,3\n" + BARE,
    "numbered features": "0,1,2,y\n" + BARE,
    "index": TABLE.to_csv(),
    "index saved twice": pd.read_csv(io.StringIO(TABLE.to_csv())).to_csv(),
    "row names": TABLE.set_axis(list("abcde")).to_csv(),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": "# a b c y\n" + BARE.replace(",", "   "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "signs": labelled("-1", "+1"),
    "words": labelled("benign", "malignant").replace("benign", "Benign ", 1),
    "booleans": labelled("FALSE", "TRUE"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def write(tmp_path, content, name="my data.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def libsvm(zero_based=False):
    buffer = io.BytesIO()
    dump_svmlight_file(X, B, buffer, zero_based=zero_based, comment="A comment")
    return buffer.getvalue()


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


SAVED |= {
    "libsvm": libsvm(),
    "libsvm from zero": libsvm(zero_based=True),
    "libsvm gzip": gzip.compress(libsvm()),
    "libsvm bzip2": bz2.compress(libsvm()),
    "libsvm utf-16": libsvm().decode().replace("\n", "\r\n").encode("utf-16"),
    "npz": npz(X=X, y=B),
    "npz words": npz(X=X, y=np.where(B > 0, "yes", "no")[:, None]),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_data_however_saved(tmp_path, how):
    samples = read_samples(write(tmp_path, SAVED[how]))
    assert sparse.issparse(samples.X) == how.startswith("libsvm")
    np.testing.assert_array_equal(sparse.csr_array(samples.X).toarray(), X)
    b, loss, _ = encode_target(samples, None)
    assert loss == "logistic" and list(b) == list(B)
    sets_aside = any(
        word in how for word in ("title", "index", "numbered", "row names")
    )
    assert bool(samples.notes) == sets_aside


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_lose_no_row_or_column(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 10.0 ** rng.integers(-3, 5), rng.integers(2, 9, 2))
    table = pd.DataFrame(values.round(rng.integers(4, 9))).add_prefix("x ")
    sep, decimal = [(",", "."), (";", ","), ("\t", ","), (";", ".")][seed % 4]
    header = bool(rng.integers(2))
    text = table.to_csv(
        sep=sep, decimal=decimal, header=header, index=header and seed % 3 == 0
    )
    samples = read_samples(write(tmp_path, text))
    np.testing.assert_array_equal(np.c_[samples.X, samples.y], table)


@pytest.mark.parametrize("target", ["âge", " ÂGE ", 2, "2", -3])
@pytest.mark.parametrize("how", ["clean", "code page", "index", "spaces"])
def test_choosing_the_target(tmp_path, how, target):
    samples = read_samples(write(tmp_path, SAVED[how]), target)
    assert (
        list(samples.y) == list(X[:, 1])
        and encode_target(samples, None)[1] == "squares"
    )


def claims_to_be_huge():
    header, buffer = io.BytesIO(), io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    return buffer.getvalue()


WRONG = {
    "missing": (
        CLEAN.replace("0.25", ""),
        {},
        "row 3, column 'size': a value is missing",
    ),
    "missing first": (
        BARE.replace("1.5", "NA"),
        {},
        "row 1, column 1: a value is missing",
    ),
    "first row missing": (
        "NA,NA,NA,NA\n" + BARE,
        {},
        "row 1, column 1: a value is missing",
    ),
    "typo in first row": (BARE.replace("1.5", "1.5x"), {}, "row 1, column 1: '1.5x'"),
    "missing label": (
        labelled("no", "yes").replace("no", "", 1),
        {},
        "row 3, column 'Label': a value is missing",
    ),
    "infinite": (CLEAN.replace("0.25", "inf"), {}, "row 3, column 'size': 'inf'"),
    "text column": (
        TABLE.assign(size="big").to_csv(index=False),
        {},
        "row 2, column 'size': 'big'",
    ),
    "short row": (
        CLEAN.replace("0.25,", ""),
        {},
        "row 3, column 'Label': the row has 3 cells",
    ),
    "short first row": (
        BARE.replace("1.5,", ""),
        {},
        "row 1, column 4: the row has 3 cells",
    ),
    "long row": (
        CLEAN.replace("0.25", "0,25"),
        {},
        "row 3, column 5: the row has 5 cells",
    ),
    "footer": (CLEAN + "Total,11,1045,3\n", {}, "row 7, column 'size': 'Total'"),
    "one class": (labelled(1, 1), {}, "one class only.*row 2, column 'Label'"),
    "three words": (
        labelled("no", "yes") + "1,2,3,yse\n",
        {},
        "row 7, column 'Label': 'yse' is one of 3",
    ),
    "not two values": (
        CLEAN,
        {"target": 1, "loss": "logistic"},
        "The logistic loss needs two",
    ),
    "words for squares": (
        labelled("no", "yes"),
        {"loss": "squares"},
        "row 2, column 'Label': 'yes' is text",
    ),
    "ambiguous comma": (
        "a\tb\n1,234\t0\n5,678\t1\n",
        {},
        "row 2, column 'a'.*decimals or thousands",
    ),
    "mixed marks": (
        GERMAN.replace("0,25", "0.25"),
        {},
        "row 3, column 'size'.*decimal mark",
    ),
    "unknown target": (CLEAN, {"target": "y"}, "from 1 to 4.*'net mass'"),
    "target zero": (CLEAN, {"target": 0}, "from 1 to 4"),
    "twin names": (
        CLEAN.replace("size", "Label"),
        {"target": "Label"},
        "columns 1 and 4",
    ),
    "empty": ("", {}, "is empty"),
    "header only": ("a,b\n", {}, "no rows of data"),
    "one column": ("1\n2\n", {}, "one column"),
    "binary": (bytes(range(256)), {}, "not text"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:30], {}, "cannot be decompressed"),
    "overflow": (CLEAN.replace("0.25", "1e200"), {}, "overflow"),
    "degree": (npz(X=np.eye(5, 200), y=B), {"degree": 9}, "degree=9.*GB of memory"),
    "sparse degree": ("1 1:1 90000:2\n0 2:1\n", {"degree": 3}, "degree=3.*memory"),
    "huge index": (
        "1 1:1\n0 1000000000000:1\n",
        {},
        "row 2, column 1000000000000: .* limit of 100,000,000",
    ),
    "large index": ("1 1:1\n0 2000000000:1\n", {}, "row 2, column 2000000000"),
    "libsvm nan": ("1 1:1\n\n0 2:nan\n", {}, "row 3, column 2"),
    "libsvm order": ("1 1:1\n0 3:1 2:1\n", {}, "row 2, column 2: indices must rise"),
    "libsvm target": (libsvm(), {"target": 2}, "is for tables"),
    "pickle": (npz(X=np.array([{}]), y=B), {}, "never unpickled"),
    "npz names": (npz(A=X, b=B), {}, "named X and y"),
    "npz shapes": (npz(X=X, y=B[1:]), {}, r"\(5, 3\) and \(4,\)"),
    "npz nan": (npz(X=np.where(X == 4, np.nan, X), y=B), {}, "row 2, column 2 of X"),
    "npz size": (claims_to_be_huge(), {}, "GB of memory"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_fault_is_named_with_its_place(tmp_path, fault):
    content, parameters, message = WRONG[fault]
    with pytest.raises(BadInput, match=f"my data.csv': .*{message}"):
        build("file", path=write(tmp_path, content), **parameters)


def test_an_absent_file(tmp_path):
    with pytest.raises(BadInput, match="absent.csv': no such file"):
        build("file", path=tmp_path / "absent.csv")


def test_tables_are_standardised_and_constant_columns_are_harmless(tmp_path):
    path = write(tmp_path, TABLE.assign(k=0.1).to_csv(index=False))
    A = build("file", path=path, target="label", outer="l2").f.matrix
    np.testing.assert_allclose(
        A, np.c_[(X - X.mean(0)) / X.std(0), np.zeros(5), np.ones(5)]
    )
    raw = build(
        "file",
        path=path,
        target=4,
        outer="l2",
        degree=2,
        standardize=False,
        intercept=False,
    )
    assert raw.f.matrix.shape == (5, 14)
    np.testing.assert_array_equal(raw.f.matrix[:, 5], X[:, 0] * X[:, 1])


def test_sparse_data_stays_sparse(tmp_path):
    path = write(tmp_path, libsvm())
    np.testing.assert_array_equal(
        build("file", path=path, outer="l2").f.matrix.toarray(), X
    )
    A = build("file", path=path, outer="l2", standardize=True, intercept=True).f.matrix
    np.testing.assert_allclose(
        A.toarray(), np.c_[X / np.sqrt((X**2).mean(0)), np.ones(5)]
    )


def test_an_edited_file_is_never_answered_from_the_cache(tmp_path):
    folder, path = copy_benchmark(tmp_path / "copy"), write(tmp_path, CLEAN)
    options = "-d", f"file[path='{path}',target=size]", "-s", "Bi-PG"
    first, printed = run(tmp_path, *options, folder=folder)
    assert "5 rows, 3 feature columns; target column 'size'; loss squares" in printed
    assert "(cached)" in run(tmp_path, *options, folder=folder)[1]
    write(tmp_path, CLEAN.replace("1.5", "9.5"))
    second, printed = run(tmp_path, *options, "-j", 2, folder=folder)
    assert "(cached)" not in printed and printed.count("Read '") == 1
    assert second.inner_value[0] - first.inner_value[0] == pytest.approx(
        (9.5**2 - 1.5**2) / 10
    )


def test_without_a_path_the_dataset_is_passed_over(tmp_path):
    results, printed = run(
        tmp_path, "-d", "file", "-d", "holder", "-s", "Bi-PG", "-s", "staBiM"
    )
    assert printed.count("file[path='my data.csv']") == 1
    assert results.dataset_name.str.startswith("holder").all()
