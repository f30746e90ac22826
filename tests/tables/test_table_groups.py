"""Values by group, and the mixing between groups."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

import spectra
from spectra.errors import ModelError, ModelWarning
from spectra.tables import read_group_values
from spectra.tables.kinds.mixing import read_mixing

pytestmark = pytest.mark.filterwarnings("error::spectra.errors.ModelWarning")

TOWNS, NUMBERS = ["Ayr", "Bath", "Cork"], ["1", "2", "3"]
MIXING = np.array([[0.8, 0.2, 0], [0, 1, 0], [0, 0.3, 0.7]])
BARE = "0.8,0.2,0\n0,1,0\n0,0.3,0.7"
MARKET = "%%MatrixMarket matrix coordinate real general\n% a comment\n3 3 2\n1 2 0.5\n3 3 1\n"


def pairs(labels, heading=""):
    return "\n".join([heading, *(f"{labels[g]},{labels[h]},{MIXING[g, h]}" for g, h in np.argwhere(MIXING))])


@pytest.fixture
def by_group(tmp_path):
    def read(text, names=TOWNS, **options):
        (tmp_path / "g.csv").write_text(text)
        return read_group_values("g.csv", tmp_path, names, options)[0]

    return read


@pytest.fixture
def mixing(tmp_path):
    def read(text, names=TOWNS, **options):
        (tmp_path / "m.txt").write_text(text)
        return read_mixing({"matrix": "m.txt", **options}, tmp_path, names)[0].toarray()

    return read


@pytest.mark.parametrize(
    ("text", "names", "options"),
    [
        ("3\n1\n2", NUMBERS, {}),
        ("size\n3\n1\n2", TOWNS, {}),
        ("3,1,2", TOWNS, {}),
        ("Cork,Ayr,Bath\n2,3,1", TOWNS, {}),
        ("cork,2\nAyr,3\nBath,1\nTotal,6", TOWNS, {}),
        ("town,2020\nCork,2\nAyr,3\nBath,1", TOWNS, {}),
        ("group,size\n3,2\n1,3\n2,1", NUMBERS, {}),
        (",size\n0,3\n1,1\n2,2", NUMBERS, {}),
        (
            "town,year,a,b\nAyr,1,0,0\nCork,2,9,2\nAyr,2,9,3\nBath,2,9,1",
            TOWNS,
            {"column": "b", "where": {"year": 2}},
        ),
    ],
)
def test_group_values(by_group, text, names, options):
    assert_array_equal(by_group(text, names, **options), [3, 1, 2])


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("1\n2", TOWNS, "2 values.*3 groups"),
        ("Ayr,1\nBath,2", TOWNS, 'nothing for "Cork"'),
        ("Ayr,1\nBath,2\nCorke,3", TOWNS, 'line 3.*did you mean "Cork"'),
        ("Ayr,1\nBath,2\nAyr,3", TOWNS, "comes twice"),
        ("Ayr,1\nBath,2\nCork,3", NUMBERS, "not a group"),
        ("Ayr,1\nBath,NA\nCork,3", TOWNS, "line 2, column 2"),
        ("rank,size\n3,2\n1,3\n2,1", NUMBERS, "may name the groups"),
    ],
)
def test_bad_group_values(by_group, text, names, message):
    with pytest.raises(ModelError, match=message):
        by_group(text, names)


@pytest.mark.parametrize(
    ("text", "names", "options"),
    [
        (BARE, TOWNS, {}),
        ("Ayr,Bath,Cork\n" + BARE, TOWNS, {}),
        ("Cork,Bath,Ayr,town,remark\n0,0.2,0.8,Ayr,x\n0,1,0,Bath,y\n0.7,0.3,0,Cork,z", TOWNS, {}),
        ("V1,V2,V3\n" + BARE, TOWNS, {}),
        (",Cork,Ayr,Bath\nBath,0,0,1\nAyr,0,0.8,0.2\nCork,0.7,0,0.3", TOWNS, {}),
        (",3,1,2\n2,0,0,1\n1,0,0.8,0.2\n3,0.7,0,0.3", NUMBERS, {}),
        (",0,1,2\n0,0.8,0.2,0\n1,0,1,0\n2,0,0.3,0.7", NUMBERS, {}),
        (pairs(TOWNS, "row,column,weight"), TOWNS, {}),
        (pairs(TOWNS, "to,from,weight"), TOWNS, {"rows": "to"}),
        (pairs(NUMBERS, "i,j,x"), TOWNS, {}),
        (pairs(NUMBERS).replace(",", " "), NUMBERS, {"rows": 1}),
        (pairs(range(3), "i,j,x"), NUMBERS, {}),
    ],
)
def test_mixing_layouts(mixing, text, names, options):
    assert_array_equal(mixing(text, names, **options), MIXING)


def test_direction_of_pairs(mixing):
    assert_array_equal(mixing(pairs(TOWNS, "from,to,w"), rows="to"), MIXING.T)
    assert_array_equal(mixing(pairs(TOWNS, "col,row,w")), MIXING.T)
    assert_array_equal(mixing("Ayr,Cork,2\nCork,Ayr,2"), [[0, 0, 2], [0, 0, 0], [2, 0, 0]])


def test_three_pairs_or_a_square(mixing):
    assert_array_equal(mixing("i,j,w\n1,1,5\n2,2,6\n3,3,7", NUMBERS), np.diag([5, 6, 7]))
    with pytest.warns(ModelWarning, match="read as a square"):
        mixing("1,1,5\n2,2,6\n3,3,7", NUMBERS)


@pytest.mark.parametrize("matrix", [MIXING, MIXING + MIXING.T])
@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix])
def test_matrix_market_as_scipy_writes_it(mixing, matrix, form):
    stream = io.BytesIO()
    mmwrite(stream, form(matrix))
    assert_array_equal(mixing(stream.getvalue().decode()), matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4", "neither a square"),
        ("1,2,3,4\n" * 4, "4 rows and 4 columns"),
        (BARE.replace("0.3", "-0.3"), "line 3, column 2.*negative"),
        ("Cork,Ayr,Bath\n" + BARE, "label both sides"),
        ("Ayr,Bath,Corke\n" + BARE, 'did you mean "Cork"'),
        (pairs(TOWNS, "from,to,w"), 'rows = "from" or rows = "to"'),
        (pairs(TOWNS), "rows = 1 or rows = 2"),
        (pairs(TOWNS, "Ayr,Cork,x"), "no number for its weight"),
        (pairs(TOWNS, "i,j,w") + "\nAyr,Ayr,1", "comes twice"),
        (pairs(TOWNS, "i,j,w") + "\nAyr,Dover,1", 'line 7.*"Dover"'),
        ("i,j,w\n1,2,0.5", "from 0 or from 1"),
        ("i,j,w\n0,3,0.5", "both group 0 and group 3"),
        (MARKET.replace("3 3 2", "99999999999 3 2"), "has 3 groups"),
        (MARKET.replace("3 3 2", "3 3 3"), "cut short"),
        (MARKET.replace("1 2 0.5", "0 2 0.5"), "line 4.*from 1 to 3"),
        (MARKET.replace("1 2 0.5", "3 3 0.5"), "line 5.*given before"),
        (MARKET.replace("0.5", "nan"), "line 4.*finite"),
        (MARKET.replace("0.5", "-1"), "line 4.*negative"),
        (MARKET.replace("real", "complex"), "real matrix"),
    ],
)
def test_bad_mixing_files(mixing, text, message):
    with pytest.raises(ModelError, match=message):
        mixing(text)


@pytest.mark.parametrize("form", [np.ndarray.tolist, np.array, sparse.csc_matrix])
def test_mixing_values(tmp_path, form):
    assert_array_equal(read_mixing({"values": form(MIXING)}, tmp_path, TOWNS)[0].toarray(), MIXING)


@pytest.mark.parametrize(
    "spec",
    [{}, {"value": MIXING}, {"values": MIXING, "matrix": "f"}, {"values": MIXING, "rows": 1}]
    + [
        {"values": bad}
        for bad in (3, "f.csv", [[1, 2], [3]], np.eye(2), -MIXING, MIXING + np.inf, MIXING * 1j)
    ],
)
def test_bad_mixing_values(tmp_path, spec):
    with pytest.raises(ModelError):
        read_mixing(spec, tmp_path, TOWNS)


def test_many_groups_stay_sparse(tmp_path):
    size = 100_000
    (tmp_path / "ring.csv").write_text("i,j,w\n" + "".join(f"{g},{(g + 1) % size},1\n" for g in range(size)))
    matrix, _ = read_mixing({"matrix": "ring.csv"}, tmp_path, [str(g + 1) for g in range(size)])
    assert matrix.nnz == size and matrix[size - 1, 0] == 1


def numbered_pairs(heading, before):
    rows = (f"{before(n, g, h)},{g + 1},{h + 1},{w}" for n, ((g, h), w) in enumerate(np.ndenumerate(MIXING)))
    return "\n".join([heading, *rows])


@pytest.mark.parametrize("before", [lambda n, g, h: f"{g}-{h}", lambda n, g, h: n + 1, lambda n, g, h: 1])
def test_the_groups_of_a_pair_are_found_by_their_values(mixing, before):
    text = numbered_pairs("key,home,work,trips", before)
    assert_array_equal(mixing(text, NUMBERS, rows="home", column="trips"), MIXING)


def test_a_third_column_that_could_hold_groups(mixing):
    text = numbered_pairs("mode,home,work,trips", lambda n, g, h: 1 + n % 2)
    with pytest.raises(ModelError, match=r"pair = \["):
        mixing(text, NUMBERS, rows="home", column="trips")
    assert_array_equal(mixing(text, NUMBERS, pair=["work", "home"], column="trips"), MIXING.T)


def test_a_list_in_where_adds_up(mixing, by_group):
    text = "by,row,column,w\nbus,Ayr,Bath,1\nrail,Ayr,Bath,2\nrail,Cork,Ayr,4\nair,Cork,Ayr,8"
    assert_array_equal(mixing(text, where={"by": ["bus", "rail"]}), [[0, 3, 0], [0, 0, 0], [4, 0, 0]])
    text = "sex,town,n\nf,Ayr,1\nf,Bath,2\nf,Cork,3\nm,Cork,10\nm,Bath,20\nm,Ayr,30"
    assert_array_equal(by_group(text, where={"sex": ["f", "m"]}), [31, 22, 13])


def test_the_report_says_how_the_files_of_groups_were_read(tmp_path):
    (tmp_path / "m.csv").write_text(pairs(TOWNS, "from,to,trips"))
    (tmp_path / "g.csv").write_text("town,days\nCork,2\nAyr,3\nBath,1")
    (tmp_path / "model.toml").write_text(
        f'model = "sir"\nmax_age = 10\n[groups]\nnames = {TOWNS}\n'
        'mixing = { matrix = "m.csv", rows = "to" }\n'
        '[parameters]\npopulation = 1\ntransmission = 0.1\nrecovery = { by_group = "g.csv" }'
    )
    model = spectra.load(tmp_path / "model.toml").with_values(transmission=0.2)
    report = " ".join(str(spectra.r0(model, tol=1e-4)).split())
    assert 'Read groups.mixing: m.csv: pairs with weights from column "trips"' in report
    assert 'column "to" feels the force of column "from"; 5 entries above 0 for 3 groups' in report
    assert 'Read recovery: g.csv: values from column "days"; matched to the groups by label' in report
