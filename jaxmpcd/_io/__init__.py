"""Files: configs, our own folders, other people's data, and the C code's."""
