"""The checksummed blocks that checkpoints are made of: a JSON header, then float64 values."""

import json
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ptagp.arrays import Floats

_MAGIC = b"PTGP"
_PREFIX = struct.Struct("<4sIQI")  # magic, bytes of header, number of values, CRC-32 of header and values


class Block(NamedTuple):
    header: dict[str, Any]
    values: Floats
    end: int  # the offset in the file just after this block


def write_block(file: BinaryIO, header: Mapping[str, object], values: Floats) -> None:
    """Write one block at the file's position."""
    text = json.dumps(header).encode()
    payload = np.ascontiguousarray(values, dtype="<f8").reshape(-1)
    checksum = zlib.crc32(payload.data, zlib.crc32(text))
    file.write(_PREFIX.pack(_MAGIC, len(text), payload.size, checksum) + text)
    file.write(payload.data)


def read_blocks(path: Path) -> Iterator[Block]:
    """Yield a file's blocks, up to the first that is cut or corrupt. A missing file has none."""
    if not path.exists():
        return
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
            magic, text_size, count, checksum = _PREFIX.unpack(prefix)
            if magic != _MAGIC or text_size == 0 or file.tell() + text_size + 8 * count > size:
                return
            text, payload = file.read(text_size), file.read(8 * count)
            if zlib.crc32(payload, zlib.crc32(text)) != checksum:
                return
            yield Block(json.loads(text), np.frombuffer(payload, dtype="<f8"), file.tell())
