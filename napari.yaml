name: napari-surepsf
display_name: SURE PSF
categories: [Image Processing]
contributions:
  commands:
    - id: napari-surepsf.widget
      title: Measure the PSF and deconvolve
      python_name: napari_surepsf.gui._widget:SurePsfWidget
    - id: napari-surepsf.check
      title: Check the microscope with beads
      python_name: napari_surepsf.gui.check:CheckWidget
    - id: napari-surepsf.write
      title: Save images with their calibration, channels and fit
      python_name: napari_surepsf.gui._writer:write
    - id: napari-surepsf.read
      title: Open a microscope's file with its channels and optics
      python_name: napari_surepsf.gui._reader:get_reader
    - id: napari-surepsf.cells
      title: Open the sample of cells
      python_name: napari_surepsf.gui._samples:cells
    - id: napari-surepsf.widefield
      title: Open the sample of a widefield stack
      python_name: napari_surepsf.gui._samples:widefield
    - id: napari-surepsf.aberrated
      title: Open the sample of an aberrated stack
      python_name: napari_surepsf.gui._samples:aberrated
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
  readers:
    - command: napari-surepsf.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.lsm", "*.stk", "*.ome", "*.zarr",
         "*.nd2", "*.czi", "*.lif", "*.dv", "*.r3d", "*.mrc", "*.ims", "*.h5", "*.hdf5", "*.hdf",
         "*.oib", "*.oif", "*.oir", "*.ics", "*.ids", "*.nd"]
  writers:
    - command: napari-surepsf.write
      display_name: OME-TIFF with calibration and fit
      layer_types: ["image+"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-surepsf.write
      display_name: OME-Zarr with calibration and fit
      layer_types: ["image+"]
      filename_extensions: [".ome.zarr"]
  widgets:
    - command: napari-surepsf.widget
      display_name: Deconvolve
    - command: napari-surepsf.check
      display_name: Check the microscope
  menus:
    napari/layers/filter:
      - command: napari-surepsf.widget
  sample_data:
    - key: cells
      command: napari-surepsf.cells
      display_name: Cells (true FWHM 420 × 300 nm at 25°)
    - key: widefield
      command: napari-surepsf.widefield
      display_name: Widefield stack (NA 1.3, spherical aberration 0.15 waves)
    - key: aberrated
      command: napari-surepsf.aberrated
      display_name: Aberrated stack (astigmatism 0.1 and coma 0.07 waves)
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
