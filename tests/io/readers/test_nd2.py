"""No library writes ND2, so the file is a stand-in that holds nd2's own structures."""

from contextlib import nullcontext
from types import SimpleNamespace

import nd2
import numpy as np
import pytest
from nd2 import structures
from numpy.testing import assert_array_equal


def channel(name, emission, flags):
    return SimpleNamespace(
        channel=structures.ChannelMeta(
            name, 0, structures.Color(emission // 600 * 255, 255, 0), emission, 488.0
        ),
        microscope=structures.Microscope(100.0, "Plan Apo 100x Oil", 1.4, 1.0, 1.0, 1.0, 50.0, flags),
        volume=SimpleNamespace(axesCalibration=(0.1, 0.1, 0.3), axesCalibrated=(True, True, True)),
    )


def phases(*periods):
    listed = [structures.Period(0, period, 0, structures.PeriodDiff(avg=250), 2) for period in periods]
    return structures.NETimeLoop(3, 0, structures.NETimeLoopParams(listed))


@pytest.fixture
def opened(read, pixels, tmp_path, monkeypatch):
    data = pixels(3, 2, 4, 2, 20, 30)

    def open_with(flags=("fluorescence",), loops=(), frames=24, text="", emissions=(500, 600)):
        file = SimpleNamespace(
            shape=data.shape,
            dtype=data.dtype,
            sizes=dict(zip("TPZCYX", data.shape, strict=True)),
            is_legacy=False,
            attributes=SimpleNamespace(sequenceCount=frames),
            experiment=loops,
            metadata=SimpleNamespace(
                channels=[channel(*each, flags) for each in zip("ab", emissions, strict=True)]
            ),
            text_info={"description": text},
            read_frame=data.reshape(-1, 2, 20, 30).__getitem__,
        )
        monkeypatch.setattr(nd2, "ND2File", lambda path: nullcontext(file))
        (tmp_path / "a.nd2").touch()
        return read(tmp_path / "a.nd2"), data

    return open_with


@pytest.mark.parametrize(("periods", "step"), [((2000,), 2), ((0, 0), 0.25), ((2000, 500), None)])
def test_the_time_step_of_an_experiment_with_phases(opened, periods, step):
    assert opened(loops=[phases(*periods)])[0][0].time_step == step


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["fluorescence", "camera"], ("widefield", None, None)),
        (["fluorescence", "camera", "spinningDiskConfocal"], ("spinning-disk", 1.05, None)),
        (["fluorescence", "laserScanConfocal", "multiphoton"], ("two-photon", 1.05, None)),
        (["fluorescence", "spinningDiskConfocal", "sora"], (None, 1.05, "SoRa")),
    ],
)
def test_optics(opened, flags, expected):
    stack = opened(flags)[0][1]
    assert (stack.modality, stack.pinhole, stack.super_resolution) == expected
    # Both behind one mirror, of which only the first band is known.
    assert stack.excitations == (0.488, 0.488 if "laserScanConfocal" in flags else None)
    assert stack.colours == ("#00ff00", "#ffff00")
    assert (stack.na, stack.immersion_index) == (1.4, 1.518)


def test_frames_that_were_never_written_are_left_out(opened):
    stacks, data = opened(frames=21)
    assert_array_equal([stack.data for stack in stacks], np.moveaxis(data[:2], 1, 0))
    assert "Only 2 of 3 time points" in stacks[0].notes[0]


def section(name, laser, device):
    lines = "".join(
        f"     Line:{number}; ExW:{line}; Power: 30.0; {'On' if line == laser else 'Off'}\r\n"
        for number, line in enumerate((405, 488, 561), 1)
    )
    return (
        f"Plane #1:\r\n Name: {name}\r\n Modality: Widefield Fluorescence\r\n"
        f" Microscope Settings:   {device}\r\n"
        f"  NIDAQ, Shutter(LUN-F): Active\r\n  NIDAQ, MultiLaser(LUN-F):\r\n{lines}  \r\n"
        "  NIDAQ, Shutter(Lamp): Closed\r\n"
        "  NIDAQ, MultiLaser(Lamp):\r\n     Line:1; ExW:470; Power: 9.0; On\r\n"
    )


@pytest.mark.parametrize(
    ("laser", "device", "second"),
    [
        (561, "Nikon Ti2, Zoom: 1", "widefield"),
        (561, "CSU-W1, Disk: Bypass", "widefield"),
        (None, "CSU-W1, Speed: 4000", None),
    ],
)
def test_a_disk_that_only_the_text_names(opened, laser, device, second):
    text = "Metadata:\r\n" + section("a", 488, "CSU-W1, Speed: 4000") + section("b", laser, device)
    assert opened(text=text)[0][0].modalities == ("spinning-disk", second)


@pytest.mark.parametrize(
    ("lasers", "stated", "emissions", "excitations"),
    [
        ((488, 561), (525, 600), (0.525, 0.6), (0.488, 0.561)),
        ((488, 561), (525, 525), (0.525, None), (0.488, 0.561)),
        ((405, 488), (525, 525), (None, 0.525), (0.405, 0.488)),
        ((), (525, 525), (), ()),
    ],
)
def test_the_lasers_that_were_on_outrank_the_mirror(opened, lasers, stated, emissions, excitations):
    stack = opened(text="".join(section("a", laser, "") for laser in lasers), emissions=stated)[0][0]
    assert (stack.wavelengths, stack.excitations) == (emissions, excitations)


@pytest.mark.parametrize("flag", ["brightfield", "diContrast", "phaseContrast", "transmitDetector"])
def test_transmitted_light(opened, flag):
    assert opened([flag, "camera"])[0][0].modalities == ("transmitted",) * 2
