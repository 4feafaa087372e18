name: napari-surepsf
display_name: SURE PSF
