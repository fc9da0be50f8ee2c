import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.softcast.study.spreadsheet import read_columns
from vld_jax.softcast.study.votes import Vote, read_votes
from vld_jax.support.errors import InputError

HEADER = "observer,scene,condition_A,condition_B,is_A_selected\n"
CLEAN = HEADER + "o1,café,fine,rough,1\no2,café,fine,rough,0\no2,sea,rough,fine,1\n"
VOTES = [
    Vote("o1", "café", "fine", "rough"),
    Vote("o2", "café", "rough", "fine"),
    Vote("o2", "sea", "rough", "fine"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
CHANGES = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "upper-case header": CLEAN.replace(HEADER, HEADER.upper()),
    "spaced header": CLEAN.replace("_", " "),
    "a name in another case": CLEAN.replace("sea,rough", "sea,Rough"),
    "padding": CLEAN.replace(",", " , "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "title": 'Study; 24" screen, "May\n\n' + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "booleans": CLEAN.replace(",1", ",TRUE").replace(",0", ",false"),
    "german": CLEAN.replace(",", ";").replace(";1", ";WAHR").replace(";0", ";0,00"),
    "scientific": CLEAN.replace(",1", ",1.00E+00").replace(",0", ",0E+00"),
    "joined files": CLEAN.replace("o2,sea", HEADER + "o2,sea"),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "votes.csv"


@pytest.mark.parametrize("change", CHANGES)
def test_a_file_as_spreadsheets_save_it_reads_as_the_clean_one(path, change):
    for encoding in ENCODINGS:
        path.write_bytes(CHANGES[change].encode(encoding))
        assert read_votes([path]) == VOTES, encoding


def test_a_code_page_is_never_guessed_silently(vld, path):
    path.write_bytes(CLEAN.replace("café", "море").encode("cp1251"))
    assert "--encoding" in vld("votes", path).err
    assert "море" in vld("votes", path, "--encoding", "cp1251").out
    vld("votes", path, "--encoding", "runes").assert_refused("runes")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        (HEADER, ["no votes"]),
        (CLEAN.replace("observer", "who"), ["no column named observer"]),
        (CLEAN.replace("scene", "Observer"), ["two columns"]),
        (CLEAN[:-5], ["line 4", "cut off"]),
        (CLEAN.replace(",0", ",0.5"), ["line 3", "'0.5'"]),
        (CLEAN.replace("sea", "sea, calm"), ["line 4", "more cells"]),
        (CLEAN.replace("o1", '"o1'), ["line 2", "quotation mark"]),
        ("PK\x03\x04", ["save the sheet as CSV"]),
        ("\x7fELF\0\0\0\0", ["not text"]),
    ],
)
def test_a_bad_file_gets_one_line(vld, path, content, words):
    path.write_bytes(content.encode())
    vld("votes", path).assert_refused(path, *words)


names = st.text("ab,;'\"|é", min_size=1)


@given(st.lists(st.tuples(names, names), min_size=1), st.sampled_from(",;\t"))
def test_what_the_csv_module_writes_is_read_back(path, rows, delimiter):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([("x", "y"), *rows])
    assert [(row["x"], row["y"]) for _, row in read_columns(path, ["x", "y"])] == rows


@given(st.integers(0, len(CLEAN)), st.binary(max_size=8))
def test_any_damage_is_read_or_refused(path, place, junk):
    path.write_bytes(CLEAN.encode()[:place] + junk + CLEAN.encode()[place:])
    try:
        votes = read_votes([path])
    except InputError as error:
        assert junk and str(path) in str(error)
    else:
        path.write_text(CLEAN)
        assert len(votes) >= len(read_votes([path])) - 1


@pytest.mark.parametrize("name", ["€5", "œuvre", "Łódź", "東京", "señor", "★"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_few_odd_names_do_not_mislead_the_detection(path, name, encoding):
    content = f"x,y\n{name},{name}\n".encode(encoding, "replace")
    path.write_bytes(content)
    assert [*read_columns(path, ["x"])] == [
        (2, {"x": content.decode(encoding).split(",")[-1][:-1]})
    ]


def test_a_code_page_does_not_override_a_file_in_unicode(path):
    for encoding in ("utf-8-sig", "utf-16", "cp1251", "koi8-u"):
        path.write_bytes("x\nморе\n".encode(encoding))
        code_page = "cp1251" if "utf" in encoding else encoding
        assert [*read_columns(path, ["x"], encoding=code_page)] == [(2, {"x": "море"})]
