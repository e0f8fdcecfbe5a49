"""Telling a file's format from its first bytes, and naming the formats that are not read."""

SIGNATURE_BYTES = 1024

NPY, ZIP, HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"
_CONTAINERS = {NPY: "a NumPy file", HDF5: "an HDF5 file", b"MATLAB ": "a MATLAB file"}


def container_of(head: bytes) -> str | None:
    """The name of the self-describing format that starts with these bytes, if it is one that is read."""
    return next((name for mark, name in _CONTAINERS.items() if head.startswith(mark)), None)
