"""The loops in a kernel's machine code, from nvdisasm."""

import re
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from .resources import compiled

NVDISASM = next(Path(sysconfig.get_path("platlib")).glob("nvidia/*/bin/nvdisasm"), None)
ARITHMETIC = {"FADD", "FMUL", "FFMA"}
MEMORY = {"LDS", "STS", "LDG", "STG", "ATOMS", "ATOMG", "RED", "SHFL"}

_LABEL = re.compile(r"^(\.L_x_\d+):")
_INSTRUCTION = re.compile(r"/\*[0-9a-f]+\*/\s+(?:@!?\w+\s+)?([A-Z0-9]+)(.*);")


def disassembled(code, options, architecture):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(compiled(code, options, architecture)[0] + b"\0")  # CuPy drops the last byte
        file.flush()
        command = [NVDISASM, "--print-code", file.name]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def barrier_loops(code, options, architecture):
    """The opcodes of each innermost loop that holds a barrier, with any loops inside it."""
    opcodes, labels, loops = [], {}, {}
    for line in disassembled(code, options, architecture).splitlines():
        if label := _LABEL.match(line):
            labels[label[1]] = len(opcodes)
        elif instruction := _INSTRUCTION.search(line):
            opcodes.append(instruction[1])
            target = re.search(r"\.L_x_\d+", instruction[2])
            if instruction[1] == "BRA" and target and target[0] in labels:
                loops[labels[target[0]]] = len(opcodes)
    spans = [(start, end) for start, end in loops.items() if "BAR" in opcodes[start:end]]
    return [
        opcodes[start:end]
        for start, end in sorted(spans)
        if not any(start < inner < end for inner, _ in spans)
    ]
