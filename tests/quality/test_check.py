"""The figures of a check, against beads whose widths, places and aberration are known."""

import numpy as np
import pytest

import beads
import microscopes
import scenes
from napari_surepsf import InputError
from napari_surepsf.quality import bead_rows, status, summary_table, verdict

SHAPE = (25, 120, 120)


@pytest.mark.parametrize(("fwhm", "peak"), [((4, 3.2, 2.6), 2000), ((2.5, 2.1, 2.1), 2000), ((7, 7, 8), 60)])
def test_each_bead_has_its_place_and_widths(check_of, fwhm, peak):
    places = beads.grid(3, 120, 12)
    image = beads.recorded(beads.gaussians(SHAPE, places, fwhm), peak)
    (channel,) = check_of(image, spacing=(0.3, 0.1, 0.1)).channels
    nearest = abs(channel.pixels[:, None] - places).sum(axis=2).argmin(axis=0)
    assert len(channel.used) == len(channel.beads) == 9
    np.testing.assert_allclose(channel.pixels[nearest], places, atol=0.06 * max(fwhm))
    np.testing.assert_allclose(channel.fwhm, np.multiply(fwhm, (0.3, 0.1, 0.1)), rtol=0.04)


@pytest.mark.parametrize(
    "kind", [microscopes.WIDEFIELD, microscopes.CONFOCAL], ids=lambda kind: kind["modality"]
)
def test_a_perfect_microscope_is_at_its_limit(check_of, kind):
    stated = beads.OPTICS | kind | {"spacing": (0.2, 0.07, 0.07)}
    light, truth = beads.diffracted((19, 96, 96), beads.grid(2, 96, 9), stated)
    check = check_of(beads.recorded(light), **stated)
    np.testing.assert_allclose(check.reference.fwhm, truth, rtol=0.03)
    np.testing.assert_allclose(check.reference.ratio, 1, atol=0.04)
    assert status(check) == "passed"


def test_the_wavefront_is_found_beside_an_aggregate_and_qualifies_a_pass(check_of):
    truth = {"astigmatism": 0.09, "coma y": -0.05}
    places = beads.grid(3, 150, 12)
    light, _ = beads.diffracted((25, 150, 150), places, wavefront=truth)
    light += beads.gaussians(light.shape, places[:1], (5, 6, 6), 20)
    check = check_of(beads.recorded(light), **beads.OPTICS, wavefront=True)
    found = check.reference.fit.wavefront
    assert max(abs(found.get(name, 0) - truth.get(name, 0)) for name in {*found, *truth}) < 0.015
    marechal = np.exp(-((2 * np.pi * np.hypot(*truth.values())) ** 2))
    assert check.reference.strehl == pytest.approx(marechal, abs=0.06)
    assert "But the Strehl ratio is down to 0.6" in verdict(check)
    assert "DIC prism" in " ".join(check.notes)


def test_the_limit_is_that_of_beads_of_the_stated_size(check_of):
    stated = beads.OPTICS | {"spacing": (0.2, 0.07, 0.07)}
    offsets = np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T * 0.038  # which spread as a full sphere's do
    dyes = offsets[np.linalg.norm(offsets, axis=1) < 0.1] / stated["spacing"]
    light, _ = beads.diffracted((19, 50, 50), np.add(dyes, (9, 25, 25)), stated)
    image = beads.recorded(light / light.max(), 20_000)
    assert check_of(image, **stated).reference.ratio[1:].mean() > 1.05
    assert check_of(image, **stated, bead_diameter=0.2).reference.ratio == pytest.approx([1] * 3, abs=0.03)


def test_what_is_no_single_bead_is_left_out_with_its_reason(check_of):
    places = beads.grid(4, 160, 12)
    heights = np.ones(16)
    heights[[0, 5]] = 40, 2
    places[10, 0] = 0
    others = [places[15] + (0, 0, 7), (12, 80, 2)]
    light = beads.gaussians((25, 160, 160), [*places, *others], (4, 3, 3), [*heights, 1, 1])
    image = beads.recorded(light, 1000).clip(0, 4095)
    image[:, 40, 80] = image[7, 120, 40] = 3000  # a hot pixel, and a cosmic ray
    (channel,) = check_of(image).channels
    reasons = {
        tuple(round(at / 40 - 0.5) for at in bead.centre[1:]): bead.left_out
        for bead in channel.beads
        if bead.left_out not in ("", "at the border")
    }
    assert reasons == {
        (0, 0): "saturated",
        (1, 1): "clumped",
        (2, 2): "cut off in z",
        (3, 3): "too close to another",
    }
    assert (len(channel.used), len(channel.beads)) == (12, 18)


def test_a_blurred_dim_corner_and_a_tilt_show_over_the_field(check_of):
    places = beads.grid(5, 200, 12)
    places[:, 0] = 12 + 0.02 * (places[:, 2] - 100)
    growth = 1 + 0.9 * (places[:, 1:].sum(axis=1) / 360) ** 4
    light = beads.gaussians((25, 200, 200), places, np.outer(growth, (3.4, 3, 3)), growth**-3)
    check = check_of(beads.recorded(light, 5000), **beads.OPTICS)
    rows = bead_rows(check)
    widest = max(rows, key=lambda row: row["fwhm_x"])
    assert not any(row["left_out"] for row in rows)
    assert (widest["position_x"], widest["fwhm_x"]) == pytest.approx(
        (0.09 * places[-1, 2], 0.27 * growth[-1]), rel=0.04
    )
    assert check.reference.tilt == pytest.approx((0, 0.02 * 0.25 / 0.09), abs=0.002)
    assert verdict(check).endswith(
        f"But {sum(0.27 * growth > 1.5 * check.reference.limit[2])} of 25 beads are wider."
    )


def test_the_noise_of_an_uneven_background_gives_no_spots(check_of):
    light = beads.gaussians((21, 150, 150), beads.grid(3, 150, 10), (4, 3, 3))
    glow = beads.gaussians((21, 150, 150), [(10, 50, 40)], (1e3, 120, 120), 0.5)
    (channel,) = check_of(beads.recorded(light + glow, 200)).channels
    assert len(channel.beads) == len(channel.used) == 9


def test_too_many_beads_are_thinned_alike_in_every_channel(check_of, monkeypatch):
    monkeypatch.setattr("napari_surepsf.exposure._beads.MOST_SPOTS", 20)
    places = beads.grid(10, 240)
    image = [beads.recorded(beads.gaussians((1, 240, 240), each, 3)[0]) for each in (places, places[1:])]
    _, second = check_of(image, "CYX").channels
    assert len(second.used) == 20
    assert len(second.shifts) >= 18


def test_an_oblique_ellipse_has_its_own_widths_and_angle(check_of):
    image = np.pad(scenes.gaussian_kernel(2.4, 1.5, 30), 20)
    (row,) = bead_rows(check_of(beads.recorded(image / image.max(), 20_000), "YX"))
    assert (row["fwhm_greatest"], row["fwhm_least"], row["angle"]) == pytest.approx(
        (5.65, 3.53, 30), rel=0.03
    )
    assert (row["unit"], row["fwhm_z"], row["ratio_x"]) == ("px", None, None)


@pytest.mark.parametrize(("shift", "expected"), [((0.6, -0.4, 0.25), "passed"), ((1, 26, -9), "failed")])
def test_the_shift_between_channels_is_found_also_beyond_the_beads_distance(check_of, shift, expected):
    places = np.add(beads.grid(4, 130, 10), (0, 4, 14))
    moved = places + shift + (places - places.mean(axis=0)) * (0, 0.004, 0.004)
    image = [beads.recorded(beads.gaussians((21, 165, 150), each, (3.4, 3, 3))) for each in (places, moved)]
    check = check_of(image, "CZYX", **beads.OPTICS)
    first, second = check.channels
    assert first.shift is None
    order = abs(second.pixels[:, None] - moved).sum(axis=2).argmin(axis=1)
    np.testing.assert_allclose(second.shift.offsets, (moved - places)[order], atol=0.15)
    line = {label: cells for label, *cells in summary_table(check)}["Shift y (µm)"]
    assert float(line[1].split()[0]) == pytest.approx(0.09 * shift[1], abs=0.005)
    assert status(check) == expected


def test_channels_that_coincide_only_in_the_middle_of_the_field_fail(check_of):
    places = np.add(beads.grid(4, 130), (0, 10, 10))
    moved = places + (places - places.mean(axis=0)) * 0.08
    image = [beads.recorded(beads.gaussians((1, 150, 150), each, 3)[0]) for each in (places, moved)]
    check = check_of(image, "CYX", **beads.OPTICS | {"spacing": (0.09, 0.09)})
    assert "widths away from channel 0" in verdict(check)


def test_beads_of_one_colour_each_give_no_shift_and_an_empty_channel_is_named(check_of):
    rng = np.random.default_rng(1)
    places = [np.column_stack([np.zeros(14), rng.uniform(10, 290, (14, 2))]) for _ in range(2)]
    light = [beads.gaussians((1, 300, 300), each, 3)[0] for each in places]
    check = check_of([*map(beads.recorded, (*light, 0 * light[0]))], "CYX", **beads.OPTICS)
    assert [channel.shift for channel in check.channels] == [None] * 3
    assert "channel 1: Its beads are not those of channel 0" in " ".join(check.notes)
    assert "But no bead could be measured in channel 2" in verdict(check)


@pytest.mark.parametrize(
    ("changed", "expected", "words"),
    [
        ({"na": 1.3, "wavelength": 0.4}, "failed", "wider than 1.5 times the limit (z 2."),
        ({"spacing": (0.25, 0.05, 0.05)}, "doubtful", "narrower than the stated optics allow"),
        ({"spacing": (250, 90, 90)}, "doubtful", "65 nm is 0.065"),
        ({"bead_diameter": 0.5}, "doubtful", "larger than the focus"),
        ({"na": None}, "not judged", "needs the pixel size, the NA"),
        ({"spacing": (0.09, 0.09)}, "passed", "z step is not stated"),
    ],
)
def test_the_verdict_follows_the_stated_optics(check_of, slide, changed, expected, words):
    check = check_of(slide, **beads.OPTICS | changed)
    assert status(check) == expected
    assert words in " ".join([verdict(check), *check.warnings, *check.notes])


def test_coarse_pixels_and_spots_of_many_sizes_are_doubted(check_of):
    places = beads.grid(5, 250)
    for fwhm, words in (
        (1.4, "less than two pixels"),
        (np.geomspace(3, 9, 25)[:, None], "differ much in width"),
    ):
        light = beads.gaussians((1, 250, 250), places, fwhm * np.ones(3), np.ravel(fwhm) ** -2.0)[0]
        assert words in " ".join(check_of(beads.recorded(light / light.max(), 9000), "YX").warnings)


def test_a_piece_of_fibre_is_doubted(check_of):
    light = beads.gaussians((1, 120, 120), [(0, 60, 60)], (1, 3, 12))[0]
    assert "not round" in check_of(beads.recorded(light), "YX").warnings[0]


def test_few_planes_frames_and_missing_pixels_are_coped_with(check_of, slide):
    movie = np.stack([slide[8:12], slide[:4]]).astype(np.float32)
    movie[:, :, :2] = np.nan
    check = check_of(movie, "TZYX")
    assert (check.reference.plane, len(check.reference.used), list(check.axes)) == (2, 9, ["x", "y"])
    assert "first of 2 frames" in " ".join(check.notes)


@pytest.mark.parametrize(
    ("image", "axes", "words"),
    [
        (np.zeros((40, 40)), "YX", "no spot stands out"),
        (beads.recorded(np.zeros((9, 99, 99))), "ZYX", "no spot stands out"),
        (np.random.default_rng(0).poisson(0.05, (200, 200)), "YX", "No bead could be measured"),
        (beads.gaussians((6, 40, 40), [(3, 20, 20)], (20, 3, 3)), "ZYX", "1 cut off in z"),
        (np.zeros((40, 40, 3)), "YXS", "RGB"),
        (np.zeros((3, 40)), "YX", "Check its axes"),
    ],
)
def test_an_image_without_measurable_beads_is_refused(check_of, image, axes, words):
    with pytest.raises(InputError, match=words):
        check_of(image, axes)
