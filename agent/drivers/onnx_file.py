"""The little of an ONNX file that OpenCV does not tell: whether it is one, and the shape of its input."""

from __future__ import annotations

from collections.abc import Iterator

# Field numbers in ONNX's protocol buffers.
_GRAPH, _WEIGHTS, _INPUTS, _WEIGHT_NAME = 7, 5, 11, 8
_TO_DIMENSIONS = (2, 1, 2)  # An input's type, its tensor, and that one's shape.


def input_shapes(data: bytes) -> list[list[int]]:
    """A size that is left open is 0. Raises ValueError for what is not a whole ONNX model."""
    try:
        (graph,) = _parts(memoryview(data), _GRAPH)
        weights = {bytes(name) for each in _parts(graph, _WEIGHTS) for name in _parts(each, _WEIGHT_NAME)}
        shapes = []
        for part in _parts(graph, _INPUTS):
            if bytes(_parts(part, 1)[0]) not in weights:
                for number in _TO_DIMENSIONS:
                    part = _parts(part, number)[0]
                sizes = (dict(_fields(dimension)).get(1) for dimension in _parts(part, 1))
                shapes.append([size if isinstance(size, int) and size < 2**31 else 0 for size in sizes])
        return shapes
    except (IndexError, KeyError) as error:
        raise ValueError("not an ONNX model") from error


def _parts(message: memoryview, number: int) -> list[memoryview]:
    return [value for field, value in _fields(message) if field == number and isinstance(value, memoryview)]


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        if key < 8:
            raise ValueError("no field has the number 0")
        if key & 7 == 0:
            value, at = _varint(message, at)
            yield key >> 3, value
            continue
        length, at = _varint(message, at) if key & 7 == 2 else ({1: 8, 5: 4}[key & 7], at)
        if at + length > len(message):
            raise ValueError("it is cut short")
        yield key >> 3, message[at : at + length]
        at += length


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        value |= (message[at + index] & 127) << 7 * index
        if message[at + index] < 128:
            return value, at + index + 1
    raise ValueError("a number is too long")
