"""npe2 finds a manifest only inside the package, so every build copies the top-level one there."""

import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CopyManifest(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        shutil.copyfile(root / "napari.yaml", root / "src" / "napari_surepsf" / "napari.yaml")
