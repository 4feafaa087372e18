import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import beads
from napari_surepsf.cli import main

WORDS = ("-o", "out", "--na", "1.1", "--immersion-index", "1.33", "--no-wavefront", "--microscope", "Ti2 60x")


@pytest.fixture(autouse=True)
def _slide(monkeypatch):
    # Drawing is slow, so only the test in a process of its own does it.
    monkeypatch.setattr("napari_surepsf.quality._save.write_report", lambda path, *_: path.touch())
    places = beads.grid(3, 72, 10)
    light = [
        beads.gaussians((21, 72, 72), each, (3.5, 3.2, 3.2)) for each in (places, np.add(places, (0, 0, 1)))
    ]
    sizes = {"PhysicalSizeX": 0.09, "PhysicalSizeY": 0.09, "PhysicalSizeZ": 0.25}
    channels = {"Name": ["GFP", "RFP"], "EmissionWavelength": [520, 600]}
    metadata = {"axes": "CZYX", "Channel": channels, **sizes}
    tifffile.imwrite("beads.ome.tif", beads.recorded(np.array(light)), metadata=metadata)


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_a_check_is_logged_and_no_report_is_replaced_unasked(capsys):
    assert main(["check", "beads.ome.tif", *WORDS, "--date", "2026-01-05"]) == 0
    assert "Passed" in capsys.readouterr().out
    assert len(table("out/Ti2_60x_beads_2026-01-05_beads.csv")) == 18
    green, red = table("out/checks.csv")
    assert (green["microscope"], green["shift_x"], red["shift_from"]) == ("Ti2 60x", "", "GFP")
    assert (float(red["fwhm_x"]), float(red["shift_x"])) == pytest.approx((0.288, 0.09), abs=0.005)

    assert main(["check", "beads.ome.tif", *WORDS, "--date", "2026-01-05", "--tolerance", "2"]) == 1
    assert "exists already" in capsys.readouterr().err
    assert len(table("out/checks.csv")) == 2


def test_a_bad_file_does_not_stop_the_others_and_no_qt_is_loaded():
    Path("a.tif").write_text("no image")
    code = (
        "import sys; from napari_surepsf.cli import main; "
        "print(main(sys.argv[1:]), *{'qtpy', 'napari', 'PyQt6'} & set(sys.modules))"
    )
    words = [
        sys.executable,
        "-c",
        code,
        "check",
        "*.tif",
        *WORDS,
        "-q",
        "--select",
        "C=1",
        "--log",
        "all.csv",
    ]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert done.stdout == "1\n"
    assert "a.tif: not checked." in done.stderr
    assert [row["channel_name"] for row in table("all.csv")] == ["RFP"]
    assert len(list(Path("out").glob("*.pdf"))) == 1


def test_a_microscope_beyond_the_tolerance_has_its_own_exit_status():
    assert main(["check", "beads.ome.tif", *WORDS, "--tolerance", "1"]) == 3
    assert [row["status"] for row in table("out/checks.csv")] == ["failed", "passed"]
