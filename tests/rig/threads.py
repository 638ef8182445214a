"""What the threads of some blocks can see. Each register is an array, with an entry per thread."""

import math

import numpy as np

from . import memory
from .memory import DeviceError
from .ptx import split

WARP = 32
_INT32, _INT64 = np.dtype("i4"), np.dtype("i8")


def unsigned(size):
    return np.dtype(f"u{size}")


class Blocks:
    """Consecutive blocks of a launch, which are run together."""

    def __init__(self, numbers, grid, shape, sizes, addresses, reachable):
        self.sizes, self.addresses, self.reachable = sizes, addresses, reachable
        self.block_size = math.prod(shape)
        self.count = len(numbers) * self.block_size
        everyone = np.arange(self.count)
        block, thread = np.divmod(everyone, self.block_size)
        self.lane = thread % WARP
        self.first_of_warp = everyone - self.lane

        self.special = {"%laneid": self.lane, "%lanemask_lt": (1 << self.lane) - 1, "WARP_SZ": WARP}
        threads = np.unravel_index(thread, shape, order="F")
        blocks = np.unravel_index(block + numbers.start, grid, order="F")
        for i, axis in enumerate("xyz"):
            self.special[f"%tid.{axis}"], self.special[f"%ntid.{axis}"] = threads[i], shape[i]
            self.special[f"%ctaid.{axis}"], self.special[f"%nctaid.{axis}"] = blocks[i], grid[i]

        shared, local = (sizes[space] + -sizes[space] % 16 for space in ("shared", "local"))
        first_shared = memory.BASE + memory.PARAMETER_BYTES
        first_local = first_shared + len(numbers) * shared
        memory.view(first_shared, len(numbers) * shared + self.count * local)[:] = memory.POISON
        self.bases = {
            "shared": first_shared + block * shared,
            "local": first_local + everyone * local,
        }


class Frame:
    """One call of a function. Reading and writing concern the threads that are `active`."""

    def __init__(self, blocks, function, arguments):
        self.blocks, self.function = blocks, function
        self.arguments = arguments  # name: each thread's bytes, of calls between functions
        self.alive = None  # the threads that have not returned
        self.active, self.count = slice(None), blocks.count
        self._registers = {}

    def activate(self, mask):
        self.count = int(np.count_nonzero(mask))
        self.active = slice(None) if self.count == len(mask) else np.flatnonzero(mask)

    def register(self, name):
        """For all threads. It starts poisoned."""
        if name not in self._registers:
            dtype = self.function.registers[name]
            if dtype.kind != "b":
                dtype = unsigned(dtype.itemsize)
            self._registers[name] = ~np.zeros(self.blocks.count, dtype)
        return self._registers[name]

    def read(self, operand, dtype):
        if operand in self.function.registers:
            values = self.register(operand)[self.active]
            if values.itemsize != dtype.itemsize:
                values = values.astype(unsigned(dtype.itemsize))
            return values.view(dtype)
        if operand[0] == "!":
            return ~self.read(operand[1:], dtype)
        if operand in self.blocks.special:
            values = np.broadcast_to(self.blocks.special[operand], self.blocks.count)
            return values[self.active].astype(dtype)
        if operand[0] == "{":
            names = split(operand[1:-1])
            parts = [self.read(name, unsigned(dtype.itemsize // len(names))) for name in names]
            return np.stack(parts, axis=1).view(dtype)[:, 0]
        bits = self._constant(operand) % 256**dtype.itemsize
        if dtype.kind == "b":
            return np.full(self.count, bits != 0)
        return np.full(self.count, bits, unsigned(dtype.itemsize)).view(dtype)

    def _constant(self, operand):
        if operand in self.blocks.addresses:
            return self.blocks.addresses[operand]
        if operand[:2].lower() in ("0f", "0d"):  # the bits of a float or a double
            return int(operand[2:], 16)
        return int(operand.rstrip("U"), 0)

    def write(self, operand, values):
        if operand == "_":
            return
        if operand[0] == "{":
            names = split(operand[1:-1])
            parts = np.ascontiguousarray(values).view(unsigned(values.itemsize // len(names)))
            for i, name in enumerate(names):
                self.write(name, parts[i :: len(names)])
            return
        register = self.register(operand)
        if values.dtype.kind == "f":
            values = values.view(unsigned(values.itemsize))
        register[self.active] = values  # a narrower integer is extended as its sign says

    def locate(self, operand, instruction, size):
        """Where `[base+offset]` points, in bytes from the start of memory.BYTES."""
        base, _, offset = (part.strip() for part in operand[1:-1].partition("+"))
        is_narrow = self.function.registers.get(base, _INT64).itemsize == 4
        addresses = self.read(base, _INT32 if is_narrow else _INT64).astype(_INT64)
        addresses += int(offset or 0)
        if (addresses & (size - 1)).any():
            raise DeviceError("misaligned")
        for space, limit in self.blocks.sizes.items():
            if instruction.has(space):
                if addresses.min() < 0 or addresses.max() + size > limit:
                    raise DeviceError(f"out of bounds in {space} memory")
                return addresses + self.blocks.bases[space][self.active] - memory.BASE
        if not self.blocks.reachable.holds(addresses, size):
            raise DeviceError("out of bounds, or on another device")
        return addresses - memory.BASE

    def lanes_of(self, threads):
        """For each active thread, a bit for each lane of its warp that is among `threads`."""
        blocks = self.blocks
        masks = np.zeros(blocks.count, np.int64)
        np.add.at(masks, blocks.first_of_warp[threads], 1 << blocks.lane[threads])
        return masks[blocks.first_of_warp[self.active]]
