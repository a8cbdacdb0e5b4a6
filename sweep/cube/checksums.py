"""zarr's codec `crc32c`: a chunk ends with the CRC-32C of the bytes before, little-endian."""

from pathlib import Path

import google_crc32c
import numpy as np

from kernels.arrays import Array

CODEC = {"name": "crc32c"}
LENGTH = 4
_BLOCK = 2**20
_RESIDUE = 0x48674BC7  # the CRC-32C of any bytes with their own after them


def checksum(data: Array | bytes) -> bytes:
    flat = data.reshape(-1).view(np.uint8) if isinstance(data, np.ndarray) else data
    return int(google_crc32c.value(flat)).to_bytes(LENGTH, "little")


def is_corrupt(path: Path) -> bool:
    """Whether the file is there, and does not end with its checksum."""
    crc = 0
    try:
        with path.open("rb", buffering=0) as file:
            while block := file.read(_BLOCK):
                crc = google_crc32c.extend(crc, block)
    except FileNotFoundError:
        return False
    return crc != _RESIDUE
