"""Writes the manual's pictures, as small files."""

from pathlib import Path

from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).parents[1]


def save(figure, name, grey=False):
    path = DOCS / "images" / f"{name}.png"
    figure.savefig(path, dpi=100)
    pyplot.close(figure)
    save_small(path, grey)


def save_small(path, grey=False):
    picture = Image.open(path).convert("RGB")
    (picture.convert("L") if grey else picture.quantize(128)).save(DOCS / "images" / path.name, optimize=True)


def strip(name, pictures, limits=(0, 255)):
    figure, row = pyplot.subplots(1, len(pictures), figsize=(2.1 * len(pictures), 2.35), layout="constrained")
    for axes, (title, picture) in zip(row, pictures.items()):
        axes.imshow(picture, cmap="gray", vmin=limits[0], vmax=limits[1], interpolation="nearest")
        axes.set_title(title, size=9)
        axes.set(xticks=[], yticks=[])
    save(figure, name, grey=True)
