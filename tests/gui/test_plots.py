"""The live plots, on the numbers and the pictures that they show."""

import numpy as np
import pytest

from napari_surepsf.psf._inspection import with_params


def test_sure_is_drawn_along_the_search_and_against_the_strength_in_the_dock_and_large(user, acquire, qtbot):
    user.viewer.add_image(acquire(side=128)[0], name="cells", scale=(100, 100), units="nm")
    user.settings.apply({"method": "auto", "strength": 0.5})
    plots, seen = user.widget.plots, []
    user.widget.runner.stepped.connect(lambda _: seen.append(plots.watched))
    user.run()
    fit, (choice,) = user.fit("cells"), user.widget.state.run.outcome.choices
    assert any(len(each.path) > 1 and not each.done for each in seen)
    assert any(each.trials and each.automatic is None for each in seen)

    user.click(plots.enlarge)
    qtbot.waitUntil(lambda: len(plots.large.shape.frames) > 2 and bool(plots.shape.frames))
    assert plots.large.search.width() > 1.5 * plots.search.width() > 1.5 * 180
    path = user.widget.state.subject.path
    for each in (plots, plots.large):
        sure, curves = each.search.line.yData, each.search.curves()
        assert sure[0] == pytest.approx(with_params(fit, path[0].params).sure, rel=1e-4)
        assert list(curves["stage guess"].xData) == [0]
        assert (np.diff(sure) < 0).all()
        assert sure[-2] - sure[-1] < 0.01 * (sure[0] - sure[-1])  # it levels off
        assert list(each.search.minimum.yData) == [fit.sure]
        assert each.widths.curves()["x"].yData[-1] == pytest.approx(1000 * fit.fwhm[1])

        strengths, risks = np.transpose(choice.trials)
        assert 10**each.strength.tried.xData * choice.automatic == pytest.approx(strengths)
        assert each.strength.tried.yData == pytest.approx(risks)
        marks = each.strength.chosen, each.strength.set_by_user
        assert [10 ** line.value() for line in marks if line.isVisible()] == pytest.approx([1, 0.5])

    first, *_, last = plots.large.shape.frames
    assert (first.step, last.step) == (0, len(path) - 1)
    areas = [np.mean(frame.sections[0] > 0.5) for frame in (first, last)]
    guessed, found = (step.params["sigma_x"] * step.params["sigma_y"] for step in (path[0], fit))
    assert areas[0] / areas[1] == pytest.approx(guessed / found, rel=0.05)
    assert 10 ** plots.large.parameters.regularization.curves()["regularization"].yData[-1] == pytest.approx(
        fit.regularization
    )
