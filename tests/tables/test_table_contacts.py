import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spectra.errors import ModelError

ENTRIES = np.array([[1.5, 2, 3], [4, 5, 6], [7, 8, 9]])
PER_YEAR = ENTRIES / [5, 5, 10]
BARE = "1.5,2,3\n4,5,6\n7,8,9\n"
LABELLED = ",0-4,5-9,10+\n0-4,1.5,2,3\n5-9,4,5,6\n10+,7,8,9\n"
OTHER = ",0-4,5-9,10+\n0-4,1,1,1\n5-9,1,1,1\n10+,1,1,1\n"


def long_form(heading, labels=("0 to 4", "5 to 9", "10+"), swap=False):
    pairs = [(i, j) for j in (2, 0, 1) for i in range(3)]
    rows = [f"{labels[j if swap else i]},{labels[i if swap else j]},{ENTRIES[i, j]}" for i, j in pairs]
    return "\n".join([heading, *rows])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (BARE, {"band_width": 5}),
        ("1,5;2;3\n4;5;6\n7;8;9", {"breaks": [0, 5, 10]}),
        ("1,5 2 3\n4 5 6\n7 8 9", {"band_width": 5}),
        ("0,1,2\n" + BARE, {"band_width": 5}),
        ("V1,V2,V3\n" + BARE, {"band_width": 5}),
        (",0,1,2\n0,1.5,2,3\n1,4,5,6\n2,7,8,9", {"band_width": 5}),
        ("X0.4,X5.9,X10.\n" + BARE, {}),
        ("0,5,10\n" + BARE, {}),
        ("0,1.5,2,3\n5,4,5,6\n10,7,8,9", {}),
        ("age,0,5,10\n0,1.5,2,3\n5,4,5,6\n10,7,8,9", {}),
        ("0-4,1.5,2,3\n5-9,4,5,6\n10+,7,8,9", {}),
        (LABELLED, {}),
        (LABELLED.lstrip(",").replace(",", " "), {}),
        ('"","[0,5)","[5,10)","10+"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8,9', {}),
        (",10+,0-4,5-9\n5-9,6,4,5\n0-4,3,1.5,2\n10+,9,7,8", {}),
        (",0-4,5-9,10+,Total\n0-4,1.5,2,3,6.5\n5-9,4,5,6,15\n10+,7,8,9,24\nTotal,12.5,15,18,45.5", {}),
        ("1.5,4,7\n2,5,8\n3,6,9", {"band_width": 5, "rows": "contact"}),
        ("Home\n" + OTHER + "\nWork\n" + LABELLED, {"where": {"title": "work"}}),
        ("Home\n" + BARE + "Work\n1,1,1\n1,1,1\n1,1,1", {"where": {"title": "Home"}, "band_width": 5}),
        ("home" + OTHER + "work" + LABELLED, {"where": {"title": "work"}}),
        (
            "X1,X2,X3,place\n" + BARE.replace("\n", ",a\n") + "1,1,1,b\n" * 3,
            {"where": {"place": "a"}, "band_width": 5},
        ),
        (long_form("age_contactor,age_cotactee,mean"), {}),
        (long_form("contact_age,participant_age,mean", swap=True), {}),
        (long_form("contact.age.group,age.group,contacts", swap=True), {}),
        (long_form("part,cnt,m", labels=(0, 5, 10)), {}),
        (long_form("", swap=True), {"rows": "contact"}),
    ],
)
def test_layouts(read, text, options):
    table = read("contact_matrix", text, **options)
    assert_array_equal(table.breaks, [0, 5, 10, 20])
    assert_allclose(table.values, PER_YEAR, rtol=1e-15)
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE, "give band_width"),
        (BARE + "1,1,1", "4 rows and 3 columns"),
        (BARE + BARE, "stacked"),
        ("Home\n" + OTHER + "Work\n" + LABELLED, 'title = "Home"'),
        (BARE.replace("4,5,6", "4,5"), "line 2 has 2 cells"),
        (LABELLED.replace("1.5,2,3", "NA,NA,NA"), "line 2, column 2"),
        (LABELLED.replace(",5-9,", ",May-09,"), "heading of column 3.*date"),
        (LABELLED.replace(",5-9,", ",children,"), "heading of column 3.*not an age"),
        (LABELLED.replace(",0-4,5-9", ",0-5,6-9"), "same bands"),
        ("5-9,0-4,10+\n" + BARE, "label both sides"),
        ("0,0,5,10\n0,1.5,2,3\n5,4,5,6\n10,7,8,9", "corner"),
        (
            long_form("a,b,c").rsplit("\n", 1)[0],
            "no row for participants from age 10 and contacts from age 5",
        ),
        (long_form("a,b,c") + "\n10+,10+,1", "comes twice"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ModelError, match=message):
        read("contact_matrix", text)


@pytest.mark.parametrize(("row", "cell"), [("NA,NA,NA", "NA"), ("#DIV/0!,2,3", "#DIV/0!")])
def test_a_first_row_with_no_numbers_is_not_taken_for_headings(read, row, cell):
    with pytest.raises(ModelError, match=f'line 1, column 1 is "{cell}"'):
        read("contact_matrix", BARE.replace("1.5,2,3", row), band_width=5)


def test_long_form_without_telling_names_warns(read):
    assert "rows =" in read("contact_matrix", long_form("a,b,c")).warnings[0]


def test_a_corner_that_names_the_contact_warns_but_does_not_transpose(read):
    table = read("contact_matrix", "Age of contact" + LABELLED)
    assert_allclose(table.values, PER_YEAR)
    assert 'rows = "contact"' in table.warnings[0]


def test_reciprocity(read):
    def people(breaks):
        assert_array_equal(breaks, [0, 10, 20])
        return np.array([100.0, 300.0])

    # The bands report 600 and 300 contacts with each other, out of 2,200 in all.
    plain = read("contact_matrix", "1,6\n1,4", population=people, band_width=10)
    assert "13.6% from reciprocal" in plain.reading
    assert_allclose(plain.values * 10, [[1, 6], [1, 4]])
    balanced = read("contact_matrix", "1,6\n1,4", population=people, band_width=10, reciprocal=True)
    assert_allclose(balanced.values * 10, [[1, 4.5], [1.5, 4]])
    assert balanced.warnings == ()


def test_reciprocity_with_few_people_or_none(read):
    def balance(population):
        return read("contact_matrix", "1,1\n1,1", population=population, band_width=10, reciprocal=True)

    assert "from 1 to 50.5" in balance(lambda breaks: np.array([100, 1])).warnings[0]
    with pytest.raises(ModelError, match="nobody is aged 10 to 20"):
        balance(lambda breaks: np.array([100, 0]))
    with pytest.raises(ModelError, match="give the model a population"):
        balance(None)


def test_contacts_above_max_age_are_reported(read):
    table = read("contact_matrix", LABELLED, max_age=10)
    assert_allclose(table.values, PER_YEAR[:2, :2])
    assert "41.9%" in table.warnings[0]  # 3 + 6, out of 21.5
