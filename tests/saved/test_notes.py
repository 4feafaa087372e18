"""A note stays with the channels and frames that it is about, through saving and loading."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_surepsf import load_fit, save_fit
from napari_surepsf.cli import main
from releases import stored, table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*options, to="out"):
    assert main(["run", "a.ome.tif", "-o", to, "--method", "wiener", *options]) == 0


def write(movie, names):
    tifffile.imwrite("a.ome.tif", movie, metadata={"axes": "TCYX", "Channel": {"Name": names}})


def rows_that_say(words, folder="out"):
    return [number for number, row in enumerate(table(f"{folder}/summary.csv")) if words in row["message"]]


def saved_twice(words):
    """The one note with these words and its places, once the run's fit was loaded and saved again."""
    save_fit(load_fit("out/a_fit.json"), "again.json")
    (note,) = (each for each in load_fit("again.json").notes if words in each)
    first, again = stored("out/a_fit.json"), stored("again.json")
    assert (again["version"], again["notes"], again["places"]) == (4, first["notes"], first["places"])
    return note, again["places"][note]


def test_the_note_of_a_channel_with_a_colon_in_its_name_reaches_no_other_row(acquire):
    movie, words = np.array([[acquire(1.5, (64, 64))] * 2] * 2), "no PSF was found"
    movie[1, 0] = 0
    write(movie, ["Ch1: DAPI", "Ch2: GFP"])
    run("--model", "gaussian", "--time", "per-frame")
    note, places = saved_twice(words)
    assert note.startswith(f"In channel 0 (Ch1: DAPI), frame 1: {words}")
    assert places == [[0, 1, "Ch1: DAPI"]]
    run("--fit", "again.json", to="applied")
    assert rows_that_say(words) == rows_that_say(words, "applied") == [1]


def test_a_note_with_more_places_than_it_names_concerns_those_and_no_others(acquire):
    movie, words, shifted = np.array([[acquire(1.5)] * 6]), "and were aligned", [0, 1, 3, 5]
    movie[0, shifted, 1::2] = np.roll(movie[0, shifted, 1::2], 2, axis=-1)
    write(movie, names := list("ABCDEF"))
    run("--model", "gaussian")
    note, places = saved_twice(words)
    assert note.startswith("In channel 0 (A); channel 1 (B); channel 3 (D) and 1 more: Odd")
    assert places == [[channel, None, names[channel]] for channel in shifted]
    assert rows_that_say(words) == shifted
    Path("out/summary.csv").unlink()  # so that the rows are made from the saved fit
    run("--model", "gaussian")
    assert rows_that_say(words) == shifted
