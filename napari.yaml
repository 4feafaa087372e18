name: napari-surepsf
display_name: SURE PSF
categories: [Image Processing]
contributions:
  commands:
    - id: napari-surepsf.widget
      title: Measure the PSF and deconvolve
      python_name: napari_surepsf.gui._widget:SurePsfWidget
    - id: napari-surepsf.cells
      title: Open the sample of cells
      python_name: napari_surepsf.gui._samples:cells
    - id: napari-surepsf.molecules
      title: Open the sample of single molecules
      python_name: napari_surepsf.gui._samples:molecules
    - id: napari-surepsf.stack
      title: Open the sample of a two-channel z-stack
      python_name: napari_surepsf.gui._samples:stack
    - id: napari-surepsf.drift
      title: Open the sample of focus drift
      python_name: napari_surepsf.gui._samples:drift
    - id: napari-surepsf.tilt
      title: Open the sample of a tilted slide
      python_name: napari_surepsf.gui._samples:tilt
  widgets:
    - command: napari-surepsf.widget
      display_name: Deconvolve
  menus:
    napari/layers/filter:
      - command: napari-surepsf.widget
  sample_data:
    - key: cells
      command: napari-surepsf.cells
      display_name: Cells (true FWHM 420 × 300 nm at 25°)
    - key: molecules
      command: napari-surepsf.molecules
      display_name: Single molecules (true FWHM 300 nm)
    - key: stack
      command: napari-surepsf.stack
      display_name: Two-channel z-stack (true FWHM 260 and 340 nm, in z 700 and 900 nm)
    - key: drift
      command: napari-surepsf.drift
      display_name: Focus drift (true FWHM from 260 to 460 nm over time)
    - key: tilt
      command: napari-surepsf.tilt
      display_name: Tilted slide (true FWHM from 240 to 480 nm, left to right)
