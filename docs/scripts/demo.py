"""Filters a photo with the package that `make demo` compiles, and writes the four pictures side by side."""

import sys

import numpy as np
from my_filters import curvature, dx, edges
from PIL import Image
from skimage import data

photo = data.camera()
slope, strength = dx(photo, backend="c"), edges(photo, backend="c")
panels = np.hstack([photo, 128 + 3 * slope, 5 * strength, 128 + 6 * curvature(photo, backend="c")])
Image.fromarray(panels.clip(0, 255).astype(np.uint8)).save(sys.argv[1])
print(f"wrote {sys.argv[1]}: the photo, dx, edges and curvature, from the C back end")
