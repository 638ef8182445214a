"""The instructions that make one value from a thread's registers.

Each function takes the instruction and its source operands, and returns what is written.
"""

from functools import partial

import numpy as np

from .ptx import TYPES

_PREDICATE, _UINT32 = TYPES["pred"], TYPES["u32"]
_COMPARISONS = {
    **{"eq": np.equal, "ne": np.not_equal},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"lo": np.less, "ls": np.less_equal, "hi": np.greater, "hs": np.greater_equal},
}
_ROUNDINGS = {"rni": np.rint, "rzi": np.trunc, "rmi": np.floor, "rpi": np.ceil}


def execute(frame, instruction):
    target, *sources = instruction.operands
    types = _source_types(instruction)
    values = [frame.read(name, dtype) for name, dtype in zip(sources, types, strict=False)]
    frame.write(target, OPERATIONS[instruction.opcode](instruction, *values))


def _source_types(instruction):
    own = instruction.types[-1]
    match instruction.opcode:
        case "selp" | "setp":
            return own, own, _PREDICATE
        case "shl" | "shr" | "bfe":
            return own, _UINT32, _UINT32
        case "bfi":
            return own, own, _UINT32, _UINT32
        case "mad" if instruction.has("wide"):
            return own, own, _doubled(own)
    return own, own, own


def _doubled(dtype):
    return np.dtype(f"{dtype.kind}{2 * dtype.itemsize}")


def _plain(function, instruction, *values):
    return function(*values)


def _multiply(instruction, a, b):
    if instruction.has("wide"):
        return a.astype(_doubled(a.dtype)) * b
    if instruction.has("hi"):
        wide = object if a.itemsize == 8 else _doubled(a.dtype)
        return (a.astype(wide) * b.astype(wide) >> 8 * a.itemsize).astype(a.dtype)
    return a * b


def _multiply_add(instruction, a, b, c):
    if a.dtype.kind != "f":
        return _multiply(instruction, a, b) + c
    exact = a.astype(np.longdouble if a.itemsize == 8 else np.float64) * b + c
    return _rounded(instruction, exact, a.dtype)


def _rounded(instruction, exact, dtype):
    nearest = exact.astype(dtype)
    if instruction.has("rm"):
        return np.where(nearest > exact, np.nextafter(nearest, dtype.type(-np.inf)), nearest)
    if instruction.has("rz"):
        return np.where(abs(nearest) > abs(exact), np.nextafter(nearest, dtype.type(0)), nearest)
    return nearest


def _divide(instruction, a, b):
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


def _compare(instruction, a, b):
    name = instruction.modifiers[0]
    if a.dtype.kind != "f":
        return _COMPARISONS[name](a, b)
    unordered = np.isnan(a) | np.isnan(b)
    if name in ("nan", "num"):
        return unordered == (name == "nan")
    return np.where(unordered, name.endswith("u"), _COMPARISONS[name[:2]](a, b))


def _shift(instruction, a, by):
    by = np.minimum(by, 64).astype(a.dtype)
    return a << by if instruction.opcode == "shl" else a >> by


def _convert(instruction, values):
    dtype = instruction.types[0]
    for name, rounding in _ROUNDINGS.items():
        if instruction.has(name):
            values = rounding(values)
    if dtype.kind == "f":
        if instruction.has("sat"):
            values = np.clip(np.nan_to_num(values), 0, 1)
        return _rounded(instruction, values, dtype)
    if values.dtype.kind == "f":
        limits = np.iinfo(dtype)
        values = np.clip(np.nan_to_num(values.astype(np.longdouble)), limits.min, limits.max)
    return values.astype(dtype)


def _extract_bits(instruction, a, start, length):
    spare = (8 * a.itemsize - length).astype(a.dtype)
    return a >> start.astype(a.dtype) << spare >> spare


def _insert_bits(instruction, a, b, start, length):
    start = start.astype(a.dtype)
    mask = ((np.ones_like(a) << length.astype(a.dtype)) - 1) << start
    return b & ~mask | (a << start) & mask


def _joined(low, high):
    return high.astype(np.uint64) << np.uint64(32) | low


def _funnel_shift(instruction, low, high, by):
    by = (by & 31 if instruction.has("wrap") else np.minimum(by, 32)).astype(np.uint64)
    both = _joined(low, high)
    return (both << by >> np.uint64(32) if instruction.has("l") else both >> by).astype(np.uint32)


def _permute(instruction, low, high, selectors):
    result = np.zeros(len(low), np.uint64)
    for place in range(4):
        selector = (selectors >> 4 * place).astype(np.uint64)
        byte = _joined(low, high) >> (selector & 7) * 8 & 255
        result |= np.where(selector & 8, (byte >> 7) * 255, byte) << 8 * place
    return result.astype(np.uint32)


def _bits(a):
    """A row for each value, with its lowest bit first."""
    as_bytes = np.ascontiguousarray(a).view(np.uint8).reshape(len(a), -1)
    return np.unpackbits(as_bytes, axis=1, bitorder="little")


def _reverse_bits(a):
    return np.packbits(_bits(a)[:, ::-1], axis=1, bitorder="little").view(a.dtype)[:, 0]


def _highest_bit(instruction, a):
    length = np.frexp(a.astype(np.longdouble))[1].astype(np.int32)
    zeros = 8 * a.itemsize - length
    if instruction.opcode == "clz":
        return zeros
    return np.where(length, zeros, np.int32(-1)) if instruction.has("shiftamt") else length - 1


def _test(instruction, a):
    tests = {"finite": np.isfinite, "infinite": np.isinf, "notanumber": np.isnan}
    return tests[instruction.modifiers[0]](a)


_PLAIN = {
    "mov": lambda a: a,
    "add": np.add,
    "sub": np.subtract,
    "rem": np.fmod,
    "min": np.fmin,
    "max": np.fmax,
    "abs": np.abs,
    "neg": np.negative,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
    "ex2": np.exp2,
    "lg2": np.log2,
    "sqrt": np.sqrt,
    "rcp": lambda a: 1 / a,
    "rsqrt": lambda a: 1 / np.sqrt(a),
    "selp": lambda a, b, first: np.where(first, a, b),
    "copysign": lambda sign, a: np.copysign(a, sign),
    "popc": lambda a: _bits(a).sum(axis=1, dtype=np.uint32),
    "brev": _reverse_bits,
}
OPERATIONS = {
    **{opcode: partial(_plain, function) for opcode, function in _PLAIN.items()},
    "mul": _multiply,
    "mad": _multiply_add,
    "fma": _multiply_add,
    "div": _divide,
    "setp": _compare,
    "shl": _shift,
    "shr": _shift,
    "cvt": _convert,
    "bfe": _extract_bits,
    "bfi": _insert_bits,
    "shf": _funnel_shift,
    "prmt": _permute,
    "clz": _highest_bit,
    "bfind": _highest_bit,
    "testp": _test,
}
