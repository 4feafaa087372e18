"""The wavefront on screen, in the report and in the batch's table."""

import csv
from pathlib import Path

import pytest

from aberrations import rough_lens
from napari_surepsf.batch._summary import Report, write_summary
from napari_surepsf.gui import _samples
from napari_surepsf.gui.export._report import gather, write_report


def test_the_aberrated_sample_shows_its_terms_live_and_afterwards(user, tmp_path):
    ((image, options, _),) = _samples.aberrated()
    user.viewer.add_image(image[4:28, 32:160, 32:160], **options)
    user.settings.apply({"model": "auto"})
    widget, headings = user.widget, set()
    widget.runner.stepped.connect(
        lambda _: headings.add(widget.plots.terms.isVisible() and widget.plots.terms.heading)
    )
    seen = []
    widget.runner.stepped.connect(lambda _: seen.append(widget.plots.watched))
    user.run()
    first_on_trial = next(each for each in seen if each.terms)
    assert first_on_trial.path[-1].sure < first_on_trial.path[0].sure  # SURE does not wait for the wavefront
    assert "<b>Wavefront</b> (waves RMS), on trial" in headings
    fit = widget.state.subject.fit
    assert fit.wavefront == pytest.approx(dict(_samples._FAULTS), abs=0.015)
    view = user.look_at(widget.wavefront)
    (ticks,) = view.terms.plotItem.getAxis("left")._tickLevels
    assert [label.split(" ±")[0] for _, label in ticks] == [f"{k} {v:+.3f}" for k, v in fit.wavefront.items()]
    assert f"{fit.strehl:.2f}" in view.pupil.heading
    assert "DIC prism" in view.caption.text()

    run = widget.state.run
    write_report(tmp_path / "report.pdf", run, gather(run, widget.state.subject, {}), overwrite=False)
    assert (tmp_path / "report.pdf").stat().st_size > 10_000
    choices = [{"resolution_before": (0.9, 0.4, 0.3), "resolution": (None, 0.2, 0.1)}]
    report = Report.of(run.outcome.fits, {"choices": choices}, path=Path("a.tif"), result=Path("b.tif"))
    (row,) = csv.DictReader(write_summary(tmp_path, [report]).read_text("utf-8-sig").splitlines())
    low, middle, high = (float(row[f"wavefront_coma_y{part}"]) for part in ("_low", "", "_high"))
    assert (middle, low, high) == pytest.approx(
        (fit.wavefront["coma y"], *fit.wavefront_interval["coma y"]), abs=1e-4
    )
    assert [row[name] for name in ("wavefront_trefoil", "resolution_z", "resolution_x")] == ["", "", "0.1"]


def test_a_refined_pupil_shows_its_amplitude_too(user):
    case = rough_lens()
    user.viewer.add_image(case.image, scale=case.stated["spacing"])
    user.settings.apply({"model": "widefield"})
    user.run()
    view = user.look_at(user.widget.wavefront)
    assert view.amplitude.isVisible()
    assert "SURE confirms them" in view.caption.text()


def test_without_a_wavefront_the_view_says_why_and_the_settings_reach_the_run(user):
    user.viewer.add_image(_samples.molecules()[0][0][:128, :128])
    estimate = user.settings.estimate
    estimate.wavefront.value, estimate.specimen_index.value, estimate.coverslip.value = False, "1.4", "last"
    user.run()
    settings = user.widget.state.subject.fit._settings
    assert (settings.wavefront, settings.optics.specimen_index, settings.optics.coverslip) == (
        False,
        1.4,
        "last",
    )
    assert "No wavefront was measured" in user.look_at(user.widget.wavefront).excuse.text()
