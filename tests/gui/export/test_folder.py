"""Apply to a folder."""

import shutil

import numpy as np
import tifffile


def test_a_folder_is_done_with_the_current_settings_and_can_be_cancelled(user, two_channels, tmp_path):
    for number in range(3):
        shutil.copy(two_channels, tmp_path / f"well {number}.ome.tif")
    (tmp_path / "torn.tif").write_bytes(b"II*\0")
    user.open(two_channels)
    user.type(pixel_size="0.05")
    user.settings.restore.strength.value = "2"
    user.run()
    dialog = user.widget.folder
    user.click(user.widget.folder_button)
    assert dialog.images.value == str(tmp_path)
    assert "strength 2" in dialog.applied.text()
    dialog.together.value = False

    def cancel_after_the_first(_):
        if dialog.table.rowCount():
            dialog.runner.stepped.disconnect(cancel_after_the_first)
            user.click(dialog.cancel)

    dialog.runner.stepped.connect(cancel_after_the_first)
    user.click(dialog.start)
    user.wait(threads=True)
    assert dialog.status.message.text().startswith("Cancelled after 1 image")
    assert len(list((tmp_path / "deconvolved").glob("*_deconvolved.ome.tif"))) < 4

    user.click(dialog.start)
    user.wait()
    assert dialog.status.message.text().startswith(
        "Done: 5 images, 4 with warnings, 1 failed"
    )  # the pixel size
    rows = [
        [dialog.table.item(row, column).text() for column in range(6)]
        for row in range(dialog.table.rowCount())
    ]
    y, x = user.fit("scan RFP").fwhm
    assert rows[1][:3] == ["scan.ome.tif", "RFP", "warning (earlier)"]
    assert "contradicts the file" in " ".join(rows[1])
    assert rows[2][:3] == ["torn.tif", "", "failed"]
    np.testing.assert_allclose(
        [float(each) for each in rows[-1][3].removesuffix(" µm").split(",")], (x, y), 0.01
    )
    written = tifffile.imread(tmp_path / "deconvolved" / "well 2_deconvolved.ome.tif")
    np.testing.assert_allclose(written[1], user.viewer.layers["scan RFP deconvolved"].data, atol=0.01)

    assert "not for comparing" in dialog.message.text()

    dialog.images.value = str(tmp_path / "nowhere")
    user.click(dialog.start)
    assert "no such folder" in dialog.status.message.text()


def test_by_default_its_images_are_treated_alike(user, acquire, write_ome, tmp_path):
    for name, sigma in (("control", 2.0), ("treated", 2.1)):
        write_ome(tmp_path / f"{name}.ome.tif", acquire(sigma, sigma, side=128)[0], "YX")
    dialog = user.widget.folder
    user.click(user.widget.folder_button)
    dialog.images.value = str(tmp_path)
    user.click(dialog.start)
    user.wait()
    assert dialog.status.message.text().startswith("Done: 2 images.")
    assert dialog.table.item(0, 3).text() == dialog.table.item(1, 3).text() != ""
    assert dialog.message.text() == ""
