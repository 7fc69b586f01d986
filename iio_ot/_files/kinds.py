"""What a file is. Its content decides; its name can only show that the content is wrong."""

from enum import Enum
from pathlib import Path

from iio_ot._errors import FileError


class Kind(Enum):
    NPY = (b"\x93NUMPY",)
    PNG = (b"\x89PNG",)
    JPEG = (b"\xff\xd8\xff",)
    TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    TEXT = (b"",)


_LFS_POINTER = b"version https://git-lfs."
_READ_SUFFIXES = {".npy", ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff"}
_REMEDY_BY_SUFFIXES = {
    ".avif .bmp .dcm .exr .gif .heic .jp2 .pbm .pgm .ppm .svg .webp": "save it as PNG or TIFF",
    ".h5 .hdf5 .mat .nii .npz .pickle .pkl .pt": "save one array with numpy.save",
    ".feather .ods .parquet .pdf .xlsx": "export it as CSV",
    ".7z .bz2 .gz .xz .zip": "unpack it",
}


def kind_of(path: Path, raw: bytes) -> Kind:
    kind = next(kind for kind in Kind if raw.startswith(kind.value))
    if kind is not Kind.TEXT:
        return kind
    if raw.startswith(_LFS_POINTER):
        problem = "the file is not what its name says, but a Git LFS pointer; run git lfs pull"
        raise FileError(path, problem)
    suffix = path.suffix.lower()
    if suffix in _READ_SUFFIXES:
        found = f"it holds no {suffix} data" if raw else "it is empty"
        raise FileError(
            path, f"the file is not what its name says: {found}; fetch or save it again"
        )
    for suffixes, remedy in _REMEDY_BY_SUFFIXES.items():
        if suffix in suffixes.split():
            raise FileError(path, f"{suffix} files cannot be read; {remedy}")
    return kind
