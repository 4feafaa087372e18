"""summary.csv keeps its rows and its form through later runs, also after a spreadsheet has saved it."""

import csv
from pathlib import Path

import pytest

from napari_surepsf.batch import COLUMNS, Report
from napari_surepsf.batch._summary import write_summary


def add(folder, name):
    row = {"status": "ok", "channel_name": "1,5", "unit": "µm", "fwhm_x": 0.25, "wavefront_coma_y": -0.05}
    return write_summary(folder, [Report(path=Path(name), result=Path(f"-{name}"), _rows=(row,))])


def lines(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def test_a_negative_figure_stays_a_number_through_later_runs(tmp_path):
    for name in "aba":
        path = add(tmp_path, name)
    assert [line[COLUMNS.index("wavefront_coma_y")] for line in lines(path)[1:]] == ["-0.05"] * 2


@pytest.mark.parametrize(("encoding", "separator", "mark"), [("cp1252", ";", ","), ("utf-16", "\t", ".")])
def test_a_resaved_summary_goes_on_in_the_usual_form(tmp_path, encoding, separator, mark):
    before = lines(path := add(tmp_path, "a  é"))
    with path.open("w", encoding=encoding, newline="") as file:
        resaved = ([cell.replace("0.25", f"0{mark}25") for cell in line] for line in before)
        csv.writer(file, delimiter=separator).writerows(resaved)
    assert add(tmp_path, "b") == path
    assert lines(path)[:-1] == before


@pytest.mark.parametrize(("start", "end"), [("My title\n", ""), ("", ",mine")])
def test_one_with_more_than_our_cells_is_left_alone(tmp_path, start, end):
    path = add(tmp_path, "a")
    path.write_text(mine := start + path.read_text("utf-8-sig").rstrip() + end, "utf-8")
    assert add(tmp_path, "b").name == "summary_2.csv"
    assert path.read_text("utf-8") == mine
