import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

import scenes
from napari_surepsf import load_fit
from napari_surepsf._progress import Progress
from napari_surepsf.batch import COLUMNS, Batch, BatchProgress, Report, _pace
from napari_surepsf.io._write_tiff import write_mask
from napari_surepsf.pipeline import _time_left
from napari_surepsf.pipeline._options import job_from
from watched import cancelled_when, with_records


@pytest.fixture(autouse=True)
def _two_images(acquire):
    for name, sigma in (("a.tif", 1.5), ("b.tif", 2.5)):
        tifffile.imwrite(name, acquire(sigma))


def test_a_batch_reports_without_a_terminal_and_can_be_stopped(capsys):
    batch = Batch(folder=Path("out"), job=job_from({"method": "wiener"}))
    with cancelled_when(lambda record: isinstance(record, Report)):
        batch.run([Path("*.tif")])
    assert (len(list(Path("out").iterdir())), len(Path("out/summary.csv").read_bytes().splitlines())) == (
        4,
        2,
    )
    _, records = with_records(batch.run, [Path("*.tif")])
    first = next(record for record in records if isinstance(record, Report))
    assert (first.name, first.status, tuple(first.rows()[0])) == ("a.tif", "ok", COLUMNS)
    assert [record.resumed for record in records if isinstance(record, Report)] == [True, False]
    fractions = [record.fraction for record in records if isinstance(record, BatchProgress)]
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[1]) == (0, 0.5)
    assert tuple(capsys.readouterr()) == ("", "")


def test_the_time_left_is_that_of_the_whole_batch(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    for module in (_pace, _time_left):
        monkeypatch.setattr(module, "time", clock)
    pace = _pace.Pace(3)

    def left_at(now, *progress):
        clock.now = now
        return pace.progress(Path(), Progress(*progress)).seconds_left

    pace.begin_scene(0, 1)
    assert (left_at(5, "Measuring", 0.5), left_at(20, "Deconvolving", 0.0)) == (None, None)
    assert left_at(40, "Deconvolving", 0.25) == pytest.approx(60 + 2 * 100)
    clock.now = 100
    pace.end_scene(worked=True)
    pace.next_input()
    pace.begin_scene(0, 1)
    assert left_at(110, "Measuring") == pytest.approx(90 + 100)


def test_a_refused_or_failed_rerun_keeps_the_measured_rows(rows_of):
    before = rows_of("a.tif", "b.tif")
    Path("b.tif").rename("away")
    for _ in range(2):
        rows = rows_of("a.tif", "b.tif", "--strength", "2", status=1)
        assert (rows[:2], [row["status"] for row in rows[2:]]) == (before, ["failed"] * 2)
    Path("away").rename("b.tif")
    assert rows_of("a.tif", "b.tif") == before


def test_a_note_is_in_the_message_and_only_a_warning_changes_the_status(rows_of, acquire):
    tifffile.imwrite("two.tif", np.stack([acquire(1.5)] * 2))
    assert {(row["status"], "taken for CYX" in row["message"]) for row in rows_of("two.tif")} == {
        ("ok", True)
    }
    row = rows_of("two.tif", "--spacing", "65,65", "--overwrite")[0]
    assert (row["status"], row["message"][:16], "taken for CYX" in row["message"]) == (
        "warning",
        "A pixel of 65 µm",
        True,
    )


def test_the_restorations_warnings_count_also_after_resuming(rows_of):
    rows_of("a.tif")
    document = json.loads(Path("out/a_fit.json").read_text())
    document["run"]["choices"][0] |= {"warnings": ["It rings."], "notes": ["Three beads."]}
    Path("out/a_fit.json").write_text(json.dumps(document))
    (row,) = rows_of("a.tif")
    assert (row["status"], row["message"][:9], row["message"][-12:]) == (
        "warning",
        "It rings.",
        "Three beads.",
    )


def test_with_no_model_named_only_a_gaussian_that_fails_gives_way(rows_of):
    light = scenes.widefield_kernel(1.2, (31, 49, 49), (0.3, 0.1, 0.1), 0.52, 1.518)
    clean, _ = scenes.blur(scenes.points((46, 112, 112), 600), light)
    tifffile.imwrite("wide.tif", scenes.photon_noise(clean, 2000), imagej=True, metadata={"axes": "ZYX"})
    plane, stack = rows = rows_of("a.tif", "wide.tif")
    assert (plane["model"], stack["model"]) == ("gaussian", "widefield")
    assert "so the widefield model was used" in stack["message"]
    assert float(stack["fwhm_x"]) == pytest.approx(0.51 * 0.52 / 1.2 / 0.1, rel=0.15)
    assert rows_of("a.tif", "wide.tif") == rows
    *_, resumed, refused = rows_of("a.tif", "wide.tif", "--model", "gaussian", status=1)
    assert (resumed, "other options (model)" in refused["message"]) == (plane, True)
    insisted = rows_of("wide.tif", "--model", "gaussian", "--overwrite")[-1]
    assert (insisted["model"], insisted["status"]) == ("gaussian", "warning")


@pytest.mark.parametrize("flags", [[], ["--model", "auto"]])
def test_a_section_is_not_taken_for_round_and_is_reported_along_z(rows_of, flags):
    clean, _ = scenes.blur(scenes.points((160, 160), 400), scenes.gaussian_kernel(1.5, 2.5))
    described = {"resolution": (10, 10), "metadata": {"axes": "ZYX", "unit": "um", "spacing": 0.2}}
    tifffile.imwrite("xz.tif", scenes.photon_noise(clean, 2000)[:, None], imagej=True, **described)
    (row,) = rows_of("xz.tif", *flags)
    assert (row["fwhm_y"], row["model"]) == ("", "gaussian")
    assert (float(row["fwhm_z"]), float(row["fwhm_x"])) == pytest.approx((1.18, 0.353), rel=0.1)


def test_each_channel_has_its_own_light_from_the_file_or_the_flags(rows_of, acquire):
    light = {"ExcitationWavelength": [405, 561], "AcquisitionMode": ["SpinningDiskConfocal"] * 2}
    tifffile.imwrite("c.ome.tif", np.stack([acquire(1.5)] * 2), metadata={"axes": "CYX", "Channel": light})
    for flags, expected in [
        ([], [(0.405, "spinning-disk", None), (0.561, "spinning-disk", None)]),
        (
            ["--excitation", "0.4,0.5", "--modality", "confocal", "--pinhole", "2"],
            [(0.4, "confocal", 2), (0.5, "confocal", 2)],
        ),
    ]:
        rows_of("c.ome.tif", "--overwrite", *flags)
        settings = [fit._settings for (fit,) in load_fit("out/c_fit.json").fits]
        assert [
            (each.optics.excitation, each.optics.modality, each.optics.pinhole) for each in settings
        ] == expected


@pytest.mark.parametrize("planes", [3, 5])
def test_a_thin_bead_stack_is_a_volume_for_a_volume(rows_of, acquire, planes):
    tifffile.imwrite(
        "stack.tif", acquire(1, (12, 48, 48), sigma_z=0.7), imagej=True, metadata={"axes": "ZYX"}
    )
    bead = scenes.gaussian_kernel(1, 1, sigma_z=0.7)[4 - planes // 2 :][:planes]
    tifffile.imwrite(
        "bead.tif", bead, **{"photometric": "rgb", "planarconfig": "separate"} if planes == 3 else {}
    )
    for flags, guessed in (([], True), (["--psf-axes", "ZYX"], False)):
        (row,) = rows_of("stack.tif", "--psf", "bead.tif", "--overwrite", *flags)
        assert ("taken for ZYX" in row["message"]) == guessed
        np.testing.assert_array_equal(load_fit("out/stack_fit.json").fits, [[bead]])


def test_a_bead_without_a_pixel_size_is_warned_of_once(rows_of):
    tifffile.imwrite("bead.tif", scenes.gaussian_kernel(1.5, 1.5))
    flags = ["a.tif", "--psf", "bead.tif", "--spacing", "0.1,0.1", "--overwrite"]
    (row,) = rows_of(*flags)
    assert (row["status"], row["message"].count("pixel size")) == ("warning", 1)
    assert rows_of(*flags, "--psf-spacing", "0.1,0.1")[0]["status"] == "ok"


def test_a_written_mask_chooses_where_to_measure(rows_of, acquire):
    tifffile.imwrite("both.tif", np.hstack([acquire(1.5), acquire(2.5)]))
    write_mask("mask.ome.tif", np.tile(np.arange(256) >= 128, (128, 1)))
    (row,) = rows_of("both.tif", "--mask", "mask.ome.tif")
    assert float(row["fwhm_x"]) == pytest.approx(2.5 * 2.355, rel=0.08)
