"""The log only grows, and keeps its trend, whatever a spreadsheet did to it in between."""

import csv
import io
import re
from dataclasses import replace
from datetime import date

import pypdf
import pytest

import beads
from napari_surepsf import InputError
from napari_surepsf.quality import read_log, save_check, trend_of
from napari_surepsf.quality._log import add_to_log

DAYS = (date(2026, 3, 4), date(2026, 4, 3), date(2026, 5, 20))


@pytest.fixture(scope="module")
def checks(check_of, slide):
    """Of a microscope whose beads are 0.27, 0.30 and 0.33 µm wide."""
    return [
        check_of(slide, microscope="=Café; 60×", day=day, **beads.OPTICS | {"spacing": (0.25, pixel, pixel)})
        for day, pixel in zip(DAYS, (0.09, 0.1, 0.11), strict=True)
    ]


@pytest.fixture
def log(checks, tmp_path):
    for check in checks[:2]:
        add_to_log(read_log(tmp_path / "checks.csv", check), check)
    return tmp_path / "checks.csv"


def trend(log, check):
    (entries,) = trend_of(read_log(log, check), check).entries.values()
    return [(entry.day, round(entry.figures["fwhm_x"], 2)) for entry in entries]


def resave(path, cell=str, rows=list, encoding="utf-8", end=str, **dialect):
    table = rows(list(csv.reader(path.read_text("utf-8-sig").splitlines())))
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([cell(each) for each in row] for row in table)
    path.write_bytes(end(text.getvalue()).encode(encoding))


def dated(form):
    return lambda cell: re.sub(r"^20(\d\d)-0?(\d+)-0?(\d+)$", form, cell)


FORMS = {
    "as written": {"encoding": "utf-8-sig"},
    "German": {
        "cell": lambda cell: dated(r"\3.\2.20\1")(re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell)),
        "delimiter": ";",
        "encoding": "cp1252",
    },
    "American": {"cell": dated(r"\2/\3/\1"), "end": str.rstrip},
    "British": {"cell": dated(r"\3/\2/20\1 00:00"), "lineterminator": "\n", "quoting": csv.QUOTE_ALL},
    "months by name": {"cell": dated(r"\3-Mar-\1")},
    "Unicode text": {"delimiter": "\t", "encoding": "utf-16"},
    "rearranged": {
        "rows": lambda rows: [["Monthly checks"], [], *(["own", *row[::-1]] for row in rows), [""] * 9],
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_log_keeps_every_byte_and_gains_a_row_in_its_own_form(checks, log, form):
    resave(log, **FORMS[form])
    before = log.read_bytes()
    for _ in range(2):
        add_to_log(read_log(log, checks[2]), checks[2])
    assert log.read_bytes().startswith(before)
    rows = read_log(log, checks[0]).rows
    assert [row["microscope"] for row in rows] == ["=Café; 60×"] * 3
    assert len({re.sub(r"\d+", "", row["fwhm_x"]) for row in rows}) == 1
    assert trend(log, checks[0]) == list(zip(DAYS, (0.27, 0.3, 0.33), strict=True))


@pytest.mark.parametrize(("encoding", "own"), [("cp1252", "5 €"), ("latin-1", "\x81")])
def test_names_that_its_encoding_lacks_turn_a_log_into_utf_8(checks, log, encoding, own):
    resave(log, rows=lambda rows: [[*row, own] for row in rows], encoding=encoding, delimiter=";")
    log.chmod(0o660)
    before, mode = log.read_bytes().decode(encoding), log.stat().st_mode
    others = [replace(checks[2], microscope=name) for name in ("Лейка", "Никон")]
    for check in others:
        add_to_log(read_log(log, check), check)
    assert log.read_bytes().startswith(before.encode("utf-8-sig"))
    assert log.stat().st_mode == mode
    assert [row["microscope"] for row in read_log(log, check).rows[2:]] == ["Лейка", "Никон"]
    assert len(trend(log, replace(checks[0], microscope="Лейка"))) == 2


def test_a_log_in_this_computers_code_page_is_read_in_it(checks, log, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    resave(log, cell=lambda cell: "Лейка" if "Café" in cell else cell, encoding="cp1251")
    assert len(trend(log, replace(checks[2], microscope="Лейка"))) == 3


@pytest.mark.parametrize("end", [b',"cleaned the', b',"cleaned the\r\n', b',a 5" disc'])
def test_an_open_quote_does_not_swallow_the_next_check(checks, log, end):
    log.write_bytes(log.read_bytes().rstrip() + end)
    add_to_log(read_log(log, checks[2]), checks[2])
    assert [row["date"] for row in read_log(log, checks[2]).rows] == [str(day) for day in DAYS]


def test_a_trend_is_of_one_microscope_and_objective_and_counts_an_image_once(checks, log):
    later = checks[2]
    for spelling in ("=CAFÉ; 60×", "=Cafe\N{COMBINING ACUTE ACCENT}; 60×"):
        assert len(trend(log, replace(later, microscope=spelling))) == 3
    for other in ({"microscope": "another"}, {"na": 0.8}, {"units": ("px",) * 3}):
        assert len(trend(log, replace(later, **other))) == 1
    assert (
        "The log has “=Café; 60×”" in trend_of(read_log(log, later), replace(later, microscope="x")).notes[0]
    )
    assert trend(log, replace(later, day=DAYS[1])) == [(DAYS[0], 0.27), (DAYS[1], 0.33)]


def test_a_corrected_date_counts_and_an_unclear_one_is_not_guessed(checks, log):
    log.write_bytes(log.read_bytes().replace(b"2026-03-04", b"2026-01-15").replace(b"2026-04-03", b"1/2/26"))
    assert [day for day, _ in trend(log, checks[2])] == [date(2026, 1, 15), DAYS[2]]
    assert "unclear: 1" in trend_of(read_log(log, checks[2]), checks[2]).notes[0]


@pytest.mark.parametrize("content", [b"name,price\r\ntea,3\r\n", b"PK\x03\x04\x00\xff"])
def test_another_file_is_left_alone_and_nothing_is_written(checks, tmp_path, content):
    (tmp_path / "checks.csv").write_bytes(content)
    with pytest.raises(InputError, match="no log of checks"):
        save_check(checks[0], tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


def test_a_failed_write_leaves_no_half_row(checks, log, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = log.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        add_to_log(read_log(log, checks[2]), checks[2])
    assert log.read_bytes() == before


def test_the_report_is_one_page_in_which_names_stay_text(checks, log):
    check = replace(checks[2], microscope=r"$\bad{$ Лейка", name="../a/b")
    saved = save_check(check, log.parent)
    (page,) = pypdf.PdfReader(saved.report).pages
    assert saved.report.parent == log.parent
    assert r"$\bad{$ Лейка" in page.extract_text()
    assert f"{check.reference.fwhm[2]:.3f} ±" in page.extract_text()
