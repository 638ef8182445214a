"""Running a kernel. Threads that are at the same instruction run it together, as one array."""

import ctypes
import math

import numpy as np

from . import arithmetic, exchange, memory
from .memory import DeviceError
from .ptx import split
from .threads import Blocks, Frame

_THREADS_AT_ONCE = 2**15
_SHARED_BYTES = 48 * 1024


def launch(kernel, grid, block, dynamic_shared, parameters, device):
    """`parameters` points to an array of pointers, as for cuLaunchKernel."""
    module = kernel.module
    sizes = {**module.sizes, "shared": module.sizes["shared"] + dynamic_shared}
    if math.prod(block) > kernel.most_threads or sizes["shared"] > _SHARED_BYTES:
        raise DeviceError(f"{kernel.name}: too many threads, or too much shared memory")

    addresses, place = dict(module.addresses), memory.BASE
    pointers = (ctypes.c_void_p * len(kernel.parameters)).from_address(parameters or 0)
    for (name, size), pointer in zip(kernel.parameters.items(), pointers, strict=True):
        ctypes.memmove(place, pointer, size)
        addresses[name] = place
        place += size + -size % 16

    reachable = memory.Reachable(device, module.variables)
    numbers, at_once = range(math.prod(grid)), _THREADS_AT_ONCE // math.prod(block)
    with np.errstate(all="ignore"):
        for first in numbers[::at_once]:
            some = numbers[first : first + at_once]
            blocks = Blocks(some, grid, block, sizes, addresses, reachable)
            _Call(Frame(blocks, kernel, {}), np.ones(blocks.count, bool)).run()


class _Call:
    """Three queues map an instruction's number to a mask of the threads that wait there."""

    def __init__(self, frame, threads):
        self.frame, frame.alive = frame, threads.copy()
        self.ready, self.at_warp_operation, self.at_barrier = {0: threads}, {}, {}
        self.labels = set(frame.function.labels.values())

    def run(self):
        """The earliest instruction goes first, so that threads which parted come together."""
        while self.ready or self.at_warp_operation or self.at_barrier:
            if self.ready:
                number = min(self.ready)
                self._run_from(number, self.ready.pop(number))
            elif self.at_warp_operation:
                number = min(self.at_warp_operation)
                self._run_from(number, self.at_warp_operation.pop(number), has_waited=True)
            else:
                self._pass_barriers()

    def _pass_barriers(self):
        size = self.frame.blocks.block_size
        barriers = sum(mask.reshape(-1, size).any(axis=1) for mask in self.at_barrier.values())
        if (barriers > 1).any():
            raise DeviceError(f"{self.frame.function.name}: a block waits at two barriers")
        self.ready = {number + 1: mask for number, mask in self.at_barrier.items()}
        self.at_barrier = {}

    def _run_from(self, start, threads, has_waited=False):
        """Until these threads branch, must wait, or may be joined by others."""
        frame, code = self.frame, self.frame.function.code
        frame.activate(threads)
        for number in range(start, len(code)):
            instruction, is_first = code[number], number == start
            if self.ready and not is_first and (number in self.ready or number in self.labels):
                return _add(self.ready, number, threads)
            chosen = threads & self._guard(instruction) if instruction.guard else threads
            if instruction.guard and not chosen.any():
                continue

            opcode = instruction.opcode
            if opcode in ("bra", "ret", "exit"):
                if opcode == "bra":
                    _add(self.ready, frame.function.labels[instruction.operands[0]], chosen)
                else:
                    frame.alive &= ~chosen
                return _add(self.ready, number + 1, threads & ~chosen)
            if opcode in ("bar", "barrier") and not instruction.has("warp"):
                return _add(self.at_barrier, number, threads)
            if opcode in exchange.WARP_WIDE and not (is_first and has_waited):
                return _add(self.at_warp_operation, number, threads)

            if instruction.guard:
                frame.activate(chosen)
            self._execute(instruction, chosen)
            if instruction.guard:
                frame.activate(threads)

    def _guard(self, instruction):
        values = self.frame.register(instruction.guard.lstrip("!"))
        return ~values if instruction.guard[0] == "!" else values

    def _execute(self, instruction, threads):
        try:
            if instruction.opcode in arithmetic.OPERATIONS:
                arithmetic.execute(self.frame, instruction)
            elif instruction.opcode in exchange.OPERATIONS:
                exchange.OPERATIONS[instruction.opcode](self.frame, instruction)
            elif instruction.opcode == "call":
                self._call(instruction, threads)
            else:
                raise DeviceError("not implemented")
        except Exception as error:
            raise DeviceError(f"{self.frame.function.name}: {instruction.text}: {error}") from error

    def _call(self, instruction, threads):
        """`call (results), name, (arguments)`, where there may be no results."""
        *results, name, arguments = instruction.operands
        frame, function = self.frame, self.frame.function.module.functions[name]
        given = [frame.arguments[argument] for argument in split(arguments[1:-1])]
        inner = Frame(frame.blocks, function, dict(zip(function.parameters, given, strict=True)))
        _Call(inner, threads).run()
        for result, own in zip(results, function.results, strict=True):
            frame.arguments[result[1:-1]] = inner.arguments[own]


def _add(queue, number, threads):
    if threads.any():
        queue[number] = queue[number] | threads if number in queue else threads
