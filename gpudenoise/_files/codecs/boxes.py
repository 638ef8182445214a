"""The container of JPEG 2000 and JPEG XL: boxes, each with a length, a name and contents."""

from ..picture import FileError


def split(data: bytes) -> list[tuple[bytes, bytes]]:
    boxes, at = [], 0
    while at < len(data):
        length, head = int.from_bytes(data[at : at + 4]) or len(data) - at, 8
        if length == 1:
            length, head = int.from_bytes(data[at + 8 : at + 16]), 16
        if not head <= length <= len(data) - at:
            raise FileError("it is truncated")
        boxes.append((data[at + 4 : at + 8], data[at + head : at + length]))
        at += length
    return boxes


def joined(boxes: list[tuple[bytes, bytes]]) -> bytes:
    return b"".join((len(body) + 8).to_bytes(4) + name + body for name, body in boxes)
