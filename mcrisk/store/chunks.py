"""Write uncompressed zarr (version 3) arrays: their metadata, and whole chunks.

zarr reads them. To write through it would take longer than to price a small job.
"""

import json
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import google_crc32c
import numpy as np

from mcrisk.numerics import Array

Content = list[Any]
"""The bytes of a file, in parts that have the buffer protocol."""

_NOT_A_TIME = -(2**63)


@dataclass(frozen=True)
class ArraySpec:
    """The name, dimensions and chunks of an array."""

    path: str
    dimensions: Mapping[str, int]
    chunks: tuple[int, ...] | None = None
    dtype: Any = "float64"

    @classmethod
    def from_metadata(cls, path: str, metadata: Mapping[str, Any]) -> "ArraySpec":
        """Raises KeyError, TypeError or ValueError if the metadata is damaged."""
        dimensions = dict(zip(metadata["dimension_names"], metadata["shape"], strict=True))
        if isinstance(dtype := metadata["data_type"], dict):
            dtype = f"datetime64[{dtype['configuration']['unit']}]"
        chunks = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
        return cls(path, dimensions, chunks, str if dtype == "string" else np.dtype(dtype))

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple(max(1, int(length)) for length in self.chunks or self.dimensions.values())

    def metadata(self) -> bytes:
        """The array's `zarr.json`."""
        dtype = np.dtype(self.dtype)
        name: object = dtype.name
        codec: dict[str, Any] = {"name": "bytes"}
        if dtype.kind == "U":
            name, codec = "string", {"name": "vlen-utf8", "configuration": {}}
        elif dtype.itemsize > 1:
            codec["configuration"] = {"endian": "little"}
        if dtype.kind == "M":
            unit = {"unit": np.datetime_data(dtype)[0], "scale_factor": 1}
            name = {"name": "numpy.datetime64", "configuration": unit}
        metadata = {
            "shape": [int(length) for length in self.dimensions.values()],
            "data_type": name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunk_shape}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": {"f": "NaN", "U": "", "b": False, "M": _NOT_A_TIME}.get(dtype.kind, 0),
            "codecs": [codec, {"name": "crc32c"}],
            "attributes": {},
            "dimension_names": list(self.dimensions),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }
        return json.dumps(metadata).encode()

    def files(self, region: tuple[slice, ...], values: Array) -> Iterator[tuple[str, Content]]:
        """The name and content of each chunk of a `region`, which must be one of whole chunks."""
        shape, parts = self.chunk_shape, [*region, *[slice(None)] * len(self.dimensions)]
        spans = [range(n)[part] for n, part in zip(self.dimensions.values(), parts, strict=False)]
        ends = zip(spans, shape, self.dimensions.values(), strict=True)
        if np.shape(values) != tuple(map(len, spans)) or any(
            span.start % size or (span.stop % size and span.stop != end) for span, size, end in ends
        ):
            raise ValueError(f"the values are not whole chunks of {self.path}")
        for corner in product(*(span[::size] for span, size in zip(spans, shape, strict=True))):
            axes = list(zip(corner, spans, shape, strict=True))
            own = tuple(slice(at - span.start, at - span.start + size) for at, span, size in axes)
            name = "/".join([self.path, "c", *(str(at // size) for at, _, size in axes)])
            yield name, checksummed(self._encoded(np.asarray(values)[own]))

    def _encoded(self, values: Array) -> bytes | Array:
        dtype = np.dtype(self.dtype)
        if values.shape != self.chunk_shape:
            fill = {"f": np.nan, "U": "", "M": "NaT"}.get(dtype.kind, 0)
            padded = np.full(self.chunk_shape, fill, object if dtype.kind == "U" else dtype)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        if dtype.kind != "U":
            return values.astype(dtype.newbyteorder("<"), copy=False)
        texts = [text.encode() for text in values.ravel().tolist()]
        counted = (struct.pack("<I", len(text)) + text for text in texts)
        return struct.pack("<I", len(texts)) + b"".join(counted)


def checksummed(*parts: bytes | Array) -> Content:
    """The bytes of the parts, followed by their CRC-32C. Contiguous arrays are not copied."""
    flat: list[Any] = [
        part if isinstance(part, bytes) else np.ascontiguousarray(part).reshape(-1).view("u1")
        for part in parts
    ]
    return [*flat, struct.pack("<I", reduce(google_crc32c.extend, flat, 0))]


def even_length(length: int, most: int) -> int:
    """The length, at `most` that given, of chunks that leave next to no padding in the last."""
    return -(-length // -(-length // most))
