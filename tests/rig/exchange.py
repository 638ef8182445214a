"""The instructions by which values pass to and from memory, and between the lanes of a warp."""

import numpy as np

from . import memory
from .memory import DeviceError
from .ptx import TYPES, split

_PREDICATE, _UINT32, _INT64 = TYPES["pred"], TYPES["u32"], TYPES["s64"]
_ARGUMENT_BYTES = 64  # of each argument of a call between functions


def _load(frame, instruction):
    names, words, places = _access(frame, instruction, *instruction.operands[:2])
    for i, name in enumerate(names):
        frame.write(name, words[places + i].view(instruction.types[-1]))


def _store(frame, instruction):
    address, source = instruction.operands[:2]
    names, words, places = _access(frame, instruction, source, address)
    for i, name in enumerate(names):
        words[places + i] = frame.read(name, instruction.types[-1]).view(words.dtype)


def _access(frame, instruction, registers, address):
    """The registers, an array of words, and each active thread's first place in that."""
    names = split(registers[1:-1]) if instruction.has("v2", "v4") else [registers]
    size = instruction.types[-1].itemsize
    base, _, offset = address[1:-1].partition("+")
    if base in frame.function.registers or base in frame.blocks.addresses:
        places = frame.locate(address, instruction, size * len(names))
        return names, memory.WORDS[size], places // size

    count = frame.blocks.count
    argument = frame.arguments.setdefault(base, np.zeros(count * _ARGUMENT_BYTES, np.uint8))
    places = np.arange(count)[frame.active] * _ARGUMENT_BYTES + int(offset or 0)
    return names, argument.view(f"u{size}"), places // size


def _atomic(frame, instruction):
    """The old value is not given back, so a kernel that used it would read poison."""
    dtype, (*_, address, operand) = instruction.types[-1], instruction.operands
    places = frame.locate(address, instruction, dtype.itemsize) // dtype.itemsize
    _combiner(instruction).at(memory.BYTES.view(dtype), places, frame.read(operand, dtype))


def _combiner(instruction):
    for name, function in ("add", np.add), ("min", np.minimum), ("max", np.maximum):
        if instruction.has(name):
            return function
    raise DeviceError("not implemented")


def _convert_address(frame, instruction):
    addresses = frame.read(instruction.operands[1], _INT64)
    for space, bases in frame.blocks.bases.items():
        if instruction.has(space):
            addresses = addresses + bases[frame.active] * (-1 if instruction.has("to") else 1)
    frame.write(instruction.operands[0], addresses)


def _check_lanes(frame, instruction):
    named = frame.read(instruction.operands[-1], _UINT32)
    if (named & frame.lanes_of(frame.alive) & ~frame.lanes_of(frame.active)).any():
        raise DeviceError("some lanes of the mask do not take part")


def _shuffle(frame, instruction):
    _check_lanes(frame, instruction)
    targets, source, choice, bounds, _ = instruction.operands
    lane = frame.blocks.lane[frame.active]
    choice, bounds = frame.read(choice, _UINT32) & 31, frame.read(bounds, _UINT32).astype(_INT64)
    segment = bounds >> 8 & 31
    limit = lane & segment | bounds & 31 & ~segment
    if instruction.has("up"):
        other = lane - choice
    elif instruction.has("down"):
        other = lane + choice
    elif instruction.has("bfly"):
        other = lane ^ choice
    else:
        other = lane & segment | choice & ~segment
    is_valid = other >= limit if instruction.has("up") else other <= limit

    offered = ~np.zeros(frame.blocks.count + 32, _UINT32)
    offered[: frame.blocks.count][frame.active] = frame.read(source, _UINT32)
    taken = offered[frame.blocks.first_of_warp[frame.active] + np.where(is_valid, other, lane)]
    for target, values in zip(targets.split("|"), (taken, is_valid), strict=False):
        frame.write(target.strip(), values)


def _vote(frame, instruction):
    _check_lanes(frame, instruction)
    target, predicate, _ = instruction.operands
    voters = np.arange(frame.blocks.count)[frame.active]
    ballot = frame.lanes_of(voters[frame.read(predicate, _PREDICATE)])
    if instruction.has("any"):
        frame.write(target, ballot != 0)
    elif instruction.has("all"):
        frame.write(target, ballot == frame.lanes_of(voters))
    else:
        frame.write(target, ballot.astype(_UINT32))


def _active_mask(frame, instruction):
    frame.write(instruction.operands[0], frame.lanes_of(frame.active).astype(_UINT32))


def _reduce(frame, instruction):
    _check_lanes(frame, instruction)
    target, source, _ = instruction.operands
    warps = frame.blocks.first_of_warp[frame.active]
    _, starts, own = np.unique(warps, return_index=True, return_inverse=True)
    values = frame.read(source, instruction.types[-1])
    frame.write(target, _combiner(instruction).reduceat(values, starts, dtype=values.dtype)[own])


def _nothing(frame, instruction):
    """Memory is always in order here."""


WARP_WIDE = {"shfl": _shuffle, "vote": _vote, "redux": _reduce, "bar": _nothing}
OPERATIONS = {
    **WARP_WIDE,
    "ld": _load,
    "ldu": _load,
    "st": _store,
    "atom": _atomic,
    "red": _atomic,
    "cvta": _convert_address,
    "activemask": _active_mask,
    "membar": _nothing,
    "fence": _nothing,
}
