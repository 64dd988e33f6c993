"""What `infer` makes of public films of microtubules, which you must get yourself.

python -m experiments.inverse.real_films FOLDER_OF_TIFFS FLUORESCENCE.tif POLSCOPE.tif
"""

import sys
import tempfile
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pandas as pd
import tifffile

import jaxmpcd
from experiments.common import write_table


def constants(source, path):
    result = jaxmpcd.infer(path, images=True, simulate_twin=False)
    print(result)
    yield from ((source, name, *estimate) for name, estimate in result.material.items())
    yield from ((source, name, share, None) for name, share in result.explained.items())


def as_video(folder, path):
    """With H.264's default quality."""
    with imageio.get_writer(path, macro_block_size=2, quality=None) as video:
        for file in sorted(Path(folder).glob("*.tif")):
            video.append_data(tifffile.imread(file))
    return path


def miss_in_degrees(fluorescence, polscope):
    """The median over the pixels. The PolScope's angle is in hundredths of a degree."""
    seen = jaxmpcd.load(fluorescence, images=True, pixel_size=1)[0]
    true = jaxmpcd.load(polscope, axes="yx", y_axis="down", angle_unit=18000)[0]
    return np.degrees(
        np.nanmedian(np.arccos(abs((seen.director * true.director).sum(-1)).clip(0, 1)))
    )


if __name__ == "__main__":
    folder, *pair = sys.argv[1:]
    rows = [("PolScope", "median_miss_in_degrees", miss_in_degrees(*pair), None)]
    rows += constants("TIFFs", folder)
    with tempfile.TemporaryDirectory() as scratch:
        rows += constants("video", as_video(folder, Path(scratch, "film.mp4")))
    write_table("real_films", pd.DataFrame(rows, columns=["source", "quantity", "mean", "error"]))
