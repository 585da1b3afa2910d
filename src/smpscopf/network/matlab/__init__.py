"""The two MATLAB file formats, read as named values without running anything."""
