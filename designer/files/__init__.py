"""Images, stacks, volumes and arrays as files. Each is read into one record, and written back from it."""

from .picture import Picture
from .reading import read_picture
from .writing import FORMATS, check_fits, write_picture

__all__ = ["FORMATS", "Picture", "check_fits", "read_picture", "write_picture"]
