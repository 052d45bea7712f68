"""Files as people save them, and files that are wrong."""

import bz2
import csv
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import hb_write, mmwrite, savemat
from sklearn.datasets import dump_svmlight_file
from support import build, copy_benchmark, run

from benchmark_utils import memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers import source
from benchmark_utils.readers.detect import read_samples
from benchmark_utils.readers.matlab import read_matlab
from benchmark_utils.readers.samples import encode_target
from benchmark_utils.readers.source import decode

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
    "xz": lzma.compress(CLEAN.encode()),
    "utf-32": CLEAN.encode("utf-32"),
    "another code page": CLEAN.replace("âge", "重量").encode("shift_jis"),
    "ends in Ctrl-Z": CLEAN + "\x1a",
    **{
        f"begins like a binary format: {name}": CLEAN.replace("size", name)
        for name in ("BMI", "MZ", "ID3", "PAR1", "OTTO")
    },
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


def pieces(A=X, kind="csr"):
    buffer = io.BytesIO()
    sparse.save_npz(buffer, sparse.csr_array(A).asformat(kind))
    return dict(np.load(io.BytesIO(buffer.getvalue())))


def mat(options=(), **arrays):
    buffer = io.BytesIO()
    savemat(buffer, arrays, **dict(options))
    return buffer.getvalue()


def from_r(sep, index):
    table = TABLE.set_axis(index)
    return table.to_csv(sep=sep, index_label=False, quoting=csv.QUOTE_NONNUMERIC)


WORDS = np.where(B > 0, "yes", "no")
SPACED = BARE.replace(",", " ")
ARFF_HEAD = """% A comment, with a quote's mark

@RELATION 'toy data'
@attribute size numeric % in mm
@ATTRIBUTE âge\tREAL
@attribute 'net mass' integer
@attribute Label{no, 'yes'}
@DATA
"""
ARFF = ARFF_HEAD + labelled("'no'", "yes").split("\n", 1)[1] + "%\n%\n"
SPARSE_ROWS = "".join(
    "{" + ", ".join(f"{j} {v}" for j, v in enumerate(row) if v and v != "no") + "}\n"
    for row in TABLE.assign(Label=WORDS).itertuples(index=False)
)

SAVED |= {
    "row names of R": from_r(" ", list("12345")),
    "row names of R, in words": from_r(",", ["north", "far south", "e", "w", "x"]),
    "row names of R, tabs": from_r("\t", list("53412")),
    "row names of R, trailing commas": from_r(",", list("abcde")).replace("\n", ",\n"),
    "row names like comments": TABLE.set_axis([f"#{i}" for i in range(5)]).to_csv(),
    "numbered by wavelength": "400.5,401.0,401.5,y\n" + BARE,
    "numbered by wavenumber": "1000,998,996,y\n" + BARE,
    "comments of Octave": "# name: D\n# type: matrix \n# rows: 5\n# columns: 4\n"
    + SPACED,
    "comments of MATLAB": "% trial 1, 2, 3, 4\n" + CLEAN + "% the end\n",
    "comments between rows": CLEAN.replace("\n2.0", "\n# 9,9,9,1\n#8,8,8,0\n2.0"),
    "comments between spaced rows": SPACED.replace("\n2.0", "\n# 9 9 9 1\n2.0"),
    "comments above a header in one": "# Trial 12\n# " + CLEAN,
    "remarks after rows": SPACED.replace("\n", "  # checked\n"),
    "a name with a percent sign": CLEAN.replace("size", "% fat"),
    "arff": ARFF,
    "arff with braces": ARFF_HEAD + SPARSE_ROWS,
    "arff gzip": gzip.compress(ARFF.replace("\n", "\r\n").encode()),
    "npz A and b": npz(A=X, b=B),
    "sparse npz": npz(b=B, **pieces()),
    "sparse npz by columns": npz(y=B, **pieces(kind="csc")),
    "sparse npz by entries": npz(b=B, **pieces(kind="coo")),
    "sparse npz by diagonals": npz(b=B, **pieces(kind="dia")),
    "mat": mat(A=X, b=B[:, None]),
    "mat compressed": mat({"do_compression": True}, X=X, Y=B.astype(np.int8)),
    "mat 4": mat({"format": "4"}, A=X, b=B),
    "mat gzip": gzip.compress(mat(X=X, y=B > 0)),
    "mat words": mat(X=X, y=WORDS),
    "mat cell of words": mat(X=X, y=WORDS.astype(object)),
    "mat struct": mat(Problem={"A": X, "b": B}),
    "sparse mat": mat(A=sparse.csc_array(X), b=sparse.csc_array(B[:, None])),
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
    assert sparse.issparse(samples.X) == how.startswith(("libsvm", "sparse"))
    np.testing.assert_array_equal(sparse.csr_array(samples.X).toarray(), X)
    b, loss, _ = encode_target(samples, None)
    assert loss == "logistic" and list(b) == list(B)
    sets_aside = any(
        word in how for word in ("title", "index", "numbered", "row names", "comments")
    )
    assert bool(samples.notes) == sets_aside


def test_the_name_of_a_file_does_not_tell_its_compression(tmp_path):
    np.testing.assert_array_equal(read_samples(write(tmp_path, CLEAN, "a.gz")).X, X)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be"])
def test_short_texts_keep_their_letters(encoding):
    rng = np.random.default_rng(0)
    names = ["size", "âge", "µm", "°C", "Größe", "ñ", "€", "x²", "±", "“a”"]
    for _ in range(200):
        rows = [rng.choice(names, 2), *rng.normal(size=(2, 2)).round(1).astype(str)]
        text = "".join(",".join(row) + "\n" for row in rows)
        assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "content",
    [gzip.compress(bytes(10**6)), npz(X=np.ones((500, 500), bool), y=np.ones(500))],
    ids=["gzip", "npz"],
)
def test_a_small_file_that_grows_past_the_memory_is_refused(
    tmp_path, monkeypatch, content
):
    for module in memory, source:
        monkeypatch.setattr(module, "memory_limit", lambda: 1e6)
    with pytest.raises(BadInput, match="GB of"):
        read_samples(write(tmp_path, content))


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


@pytest.mark.parametrize(
    "header, target",
    [
        ("y,400.5,401.0,401.5", "y"),
        ("y,400.5,401.0,401.5", 1),
        ("Y,1000,998,996", "y"),
        ("y,7,3.5,7.25", "y"),
        ("Spectra of day 2\n0.5,7,3,9", 0.5),
    ],
)
def test_a_header_of_numbers(tmp_path, header, target):
    samples = read_samples(write(tmp_path, f"{header}\n{BARE}"), target)
    np.testing.assert_array_equal(np.c_[samples.y, samples.X], TABLE)


@pytest.mark.parametrize(
    "ignore", [["id", "when", -1], (1, 3, "Notes"), "id, when,notes", "1,3,7"]
)
def test_ignore_leaves_columns_out_whatever_they_hold(tmp_path, ignore):
    table = TABLE.assign(notes=["", "1,234", "see 12:30", "NA", ""])
    table.insert(0, "id", range(101, 106))
    table.insert(2, "when", "2020-01-01 12:30")
    samples = read_samples(write(tmp_path, table.to_csv(sep="\t")), None, ignore)
    np.testing.assert_array_equal(np.c_[samples.X, samples.y], TABLE)
    assert samples.notes[-1] == "left out: 'id', 'when', 'notes'"


@pytest.mark.parametrize("how", ["no header", "arff", "libsvm", "mat", "sparse npz"])
def test_ignore_in_every_format(tmp_path, how):
    path = write(tmp_path, SAVED[how])
    A = build("file", path=path, ignore=2, standardize=False, intercept=False).f.matrix
    np.testing.assert_array_equal(sparse.csr_array(A).toarray(), X[:, [0, 2]])


@pytest.mark.parametrize(
    "content, target",
    [
        (mat(A=X, x=np.ones(3), rhs=B), "rhs"),
        (mat(fea=X, gnd=B), "gnd"),
        (mat(A=X, x=np.ones(3), b=B), None),
        (mat(data=np.c_[B, X]), 1),
        (npz(**pieces(np.c_[X, B])), -1),
    ],
    ids=range(5),
)
def test_choosing_the_target_in_an_archive(tmp_path, content, target):
    samples = read_samples(write(tmp_path, content), target)
    np.testing.assert_array_equal(sparse.csr_array(samples.X).toarray(), X)
    np.testing.assert_array_equal(samples.y, B)


def written_by(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def zipped(member):
    def save(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(member, CLEAN)

    return written_by(save)


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("data.csv"))


def harwell_boeing():
    buffer = io.StringIO()
    hb_write(buffer, sparse.csc_array(X))
    return buffer.getvalue()


OCTAVE = "# name: A\n# type: matrix\n# rows: 5\n# columns: 4\n" + SPACED
FOREIGN = [
    ("Matrix Market", written_by(lambda to: mmwrite(to, sparse.coo_array(X)))),
    ("Matrix Market", gzip.compress(written_by(lambda to: mmwrite(to, X)))),
    ("Harwell-Boeing", harwell_boeing()),
    ("Octave's text", OCTAVE.replace("matrix", "sparse matrix")),
    ("Octave's text", OCTAVE + OCTAVE.replace("A", "b")),
    ("MATLAB 7.3.*-v7", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"),
    ("HDF5", b"\x89HDF\r\n\x1a\n\0\0"),
    (".npy", written_by(lambda to: np.save(to, X))),
    ("pickle", pickle.dumps(TABLE)),
    ("parquet", TABLE.to_parquet()),
    ("arrow", written_by(TABLE.to_feather)),
    ("not text", written_by(TABLE.set_axis(list("abcd"), axis=1).to_stata)),
    ("JSON", TABLE.to_json()),
    ("JSON", json.dumps(X.tolist(), indent=1)),
    ("JSON", "[1, 2, 3],\n[4, 5, 6],\n"),
    ("HTML", TABLE.to_html()),
    ("not text", gzip.compress(b"RDX3\nX\n\0\0\0\3")),
    ("Excel", zipped("xl/workbook.xml")),
    ("zip archive", zipped("data.csv")),
    ("x-tar", written_by(tarred)),
    ("KEEL", ARFF.replace("@DATA", "@outputs size\n@data")),
    ("MPS", "* A program\nNAME  TOY\nROWS\n N COST\n"),
    ("DIMACS", "c a graph\np edge 3 2\ne 1 2\ne 2 3\n"),
    ("Vowpal Wabbit", "1 | 1:2 2:3\n-1 | 1:1 2:4\n"),
]


@pytest.mark.parametrize("name, content", FOREIGN, ids=[name for name, _ in FOREIGN])
def test_another_format_is_refused_by_its_name(tmp_path, name, content):
    with pytest.raises(BadInput, match=f"it is .*{name}"):
        read_samples(write(tmp_path, content))


def claims_to_be_huge():
    header, buffer = io.BytesIO(), io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("X.npy", header.getvalue())
        archive.writestr("y.npy", header.getvalue())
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
    "npz names": (npz(P=X, q=B), {}, "named X and y, or A and b.*'P', 'q'"),
    "npz transposed": (npz(X=X.T, y=B), {}, "Transpose X"),
    "npz pickled sparse": (npz(A=sparse.csr_array(X), b=B), {}, "save_npz"),
    "npz sparse alone": (npz(**pieces()), {}, "one matrix, A, and no targets.*savez"),
    "npz sparse index": (
        npz(b=B, **pieces() | {"indices": 99 + pieces()["indices"]}),
        {},
        "not a valid .npz",
    ),
    "npz sparse nan": (
        npz(b=B, **pieces(np.where(X == 4, np.nan, X))),
        {},
        "row 2, column 2 of A",
    ),
    "npz target": (npz(X=X, y=B), {"target": 2}, "is for tables; here it is y"),
    "mat complex": (mat(A=X * 1j, b=B), {}, "A holds complex128"),
    "mat cell": (mat(A=X.astype(object), b=B), {}, "A is a MATLAB cell"),
    "mat cut": (mat(A=X, b=B)[:200], {}, "not a valid MATLAB file"),
    "mat names": (mat(P=X, q=B), {}, "A and b.*'P', 'q'"),
    "arff missing": (
        ARFF.replace("0.25", "?"),
        {},
        "row 10, column 'size': .* missing",
    ),
    "arff short row": (ARFF.replace("0.25,", ""), {}, "row 10, .* has 3 cells"),
    "arff weight": (ARFF.replace("yes\n", "yes,{2}\n"), {}, "row 9, .* has 5 cells"),
    "arff index": (ARFF + "{4 1}\n", {}, "row 16: '4 1' is not an attribute's number"),
    "arff no data": (ARFF.partition("@DATA")[0], {}, "no rows after @data"),
    "arff relational": (ARFF.replace("REAL", "relational"), {}, "row 5: .* no plain"),
    "several labels": ("1 1:1\n1,3 1:1 2:2\n", {}, "row 2 has several labels"),
    "only several labels": ("1,3 1:1 2:2\n2,3 1:1\n", {}, "row 1 has several labels"),
    "spreadsheet error": (CLEAN.replace("0.25", "#DIV/0!"), {}, "row 3, column 'size'"),
    "comment or name": (
        SAVED["row names"].replace("\nc,", "\n#3,"),
        {},
        "row 4: '#3' may begin a comment or name a row",
    ),
    "footer among row names": (
        SAVED["row names"] + "Total,1,11,1045,1\n",
        {},
        "row 7: 'Total' sums up",
    ),
    "name missing": (CLEAN.replace("size,", ""), {}, "3 names for 4 columns"),
    "label first": ("id,class,a\n1,P,2\n2,Q,1\n", {}, "target='class'.*ignore='class'"),
    "spectra": ("y,9.5,9,8.5\n" + BARE, {}, "'8.5', is one of a series.*target='y'"),
    "a label for a name": (
        labelled("no", "yes").split("\n", 1)[1],
        {"target": "yes"},
        "target='yes' is not a column",
    ),
    "unknown to ignore": (CLEAN, {"ignore": "id"}, "ignore='id' is not a column"),
    "target ignored": (
        CLEAN,
        {"ignore": 4, "target": "label"},
        "leaves out the target",
    ),
    "all ignored": (CLEAN, {"ignore": "1,2,3"}, "one column of data left"),
    "all features ignored": (libsvm(), {"ignore": [1, 2, 3]}, "no column is left"),
    "npz shapes": (npz(X=X, y=B[1:]), {}, r"\(5, 3\) and \(4,\)"),
    "npz nan": (npz(X=np.where(X == 4, np.nan, X), y=B), {}, "row 2, column 2 of X"),
    "npz size": (claims_to_be_huge(), {}, "not a valid .npz.*allocate"),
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


@pytest.mark.slow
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


@pytest.mark.parametrize("compressed", [False, True])
def test_a_sparse_logical_matlab_matrix_takes_the_memory_of_its_entries(compressed):
    A = sparse.eye_array(200_000, format="csc", dtype=bool)
    saved = mat({"do_compression": compressed}, b=np.ones(200_000), A=A)
    assert read_matlab(io.BytesIO(saved), None, None).X.nnz == 200_000
