"""Parsing PTX, the text that NVRTC makes."""

import re
from dataclasses import dataclass, field

import numpy as np

from . import memory

TYPES = {"pred": np.dtype(bool)}
for _bits in 8, 16, 32, 64:
    TYPES[f"u{_bits}"] = TYPES[f"b{_bits}"] = np.dtype(f"u{_bits // 8}")
    TYPES[f"s{_bits}"] = np.dtype(f"i{_bits // 8}")
for _bits in 16, 32, 64:
    TYPES[f"f{_bits}"] = np.dtype(f"f{_bits // 8}")

_FUNCTION = re.compile(
    r"""\.(?:entry|func) \s* (?P<results>\([^)]*\))? \s* (?P<name>[\w$]+) \s*
        (?P<parameters>\([^)]*\))? (?P<directives>[^{;]*) (?P<end>[{;])""",
    re.VERBOSE,
)
_VARIABLE = re.compile(
    r"""\.(?P<space>shared|local|global|const|param) \s+ (?:\.align\s+(?P<align>\d+)\s+)?
        \.(?P<type>\w+) (?:\s+\.ptr)? (?:\s+\.global)? (?:\s+\.align\s\d+)? \s+
        (?P<name>[\w$%]+) (?:\[(?P<count>\d*)\])? (?:\s*=\s*(?P<value>.*))?""",
    re.VERBOSE | re.DOTALL,
)
_REGISTERS = re.compile(r"\.reg\s*\.(\w+)\s+(.*)", re.DOTALL)
_LABEL = re.compile(r"([\w$]+):(?!:)")
_INSTRUCTION = re.compile(r"(?:@(!?[%\w]+)\s+)?([\w.:]+)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Instruction:
    """Such as `@!%p1 add.rn.f32 %f3, %f1, %f2`."""

    text: str
    guard: str | None  # "!%p1"
    opcode: str  # "add"
    modifiers: tuple[str, ...]  # "rn", "f32"
    types: tuple[np.dtype, ...]  # float32
    operands: tuple[str, ...]  # "%f3", "%f1", "%f2"

    def has(self, *names):
        return any(name in self.modifiers for name in names)


@dataclass
class Function:
    name: str
    module: "Module"
    parameters: dict[str, int]  # their sizes
    results: dict[str, int]
    most_threads: int
    code: list[Instruction] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    registers: dict[str, np.dtype] = field(default_factory=dict)


class Module:
    def __init__(self, text):
        self.functions = {}
        self.addresses = {}  # of variables; within their own space, if that is shared or local
        self.sizes = {"shared": 0, "local": 0}
        self.variables = {}  # pointer: size of the global and constant ones

        text, outside = re.sub(r"//.*", "", text), ""
        while head := _FUNCTION.search(text):
            outside, text = outside + text[: head.start()], text[head.end() :]
            if head["end"] == "{":
                end = _closing_brace(text)
                self._add_function(head, text[:end])
                text = text[end + 1 :]
        for statement in (outside + text).split(";"):
            if variable := _VARIABLE.search(statement):
                self._declare(variable)

    def _add_function(self, head, body):
        limit = re.search(r"maxntid (\d+)", head["directives"])
        function = self.functions[head["name"]] = Function(
            name=head["name"],
            module=self,
            parameters=_parameters(head["parameters"]),
            results=_parameters(head["results"]),
            most_threads=int(limit[1]) if limit else 1024,
        )
        for statement in body.split(";"):
            statement = statement.lstrip("{} \t\n")
            while label := _LABEL.match(statement):
                function.labels[label[1]] = len(function.code)
                statement = statement[label.end() :].lstrip("{} \t\n")
            if registers := _REGISTERS.match(statement):
                function.registers |= dict.fromkeys(_names(registers[2]), TYPES[registers[1]])
            elif statement.startswith("."):
                if variable := _VARIABLE.search(statement):
                    self._declare(variable)
            elif statement:
                function.code.append(_instruction(statement))

    def _declare(self, variable):
        name, space, size = variable["name"], variable["space"], _size(variable)
        if space in self.sizes:
            start = self.sizes[space] + -self.sizes[space] % int(variable["align"] or 8)
            self.addresses[name], self.sizes[space] = start, start + size
        elif space != "param":
            pointer = self.addresses[name] = memory.allocate(size)
            self.variables[pointer] = size
            if variable["value"] and re.fullmatch(r"[\d\s,{}-]+", variable["value"]):
                values = np.array(list(map(int, re.findall(r"-?\d+", variable["value"]))))
                memory.view(pointer, len(values), TYPES[variable["type"]])[:] = values


def split(text):
    """At the commas that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "{[(") - (character in "}])")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return tuple(part.strip() for part in parts if part.strip())


def _closing_brace(text):
    depth = 1
    for brace in re.finditer("[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.start()
    raise ValueError("a function has no end")


def _size(variable):
    return TYPES[variable["type"]].itemsize * int(variable["count"] or 1)


def _parameters(bracketed):
    variables = map(_VARIABLE.search, split((bracketed or "()")[1:-1]))
    return {variable["name"]: _size(variable) for variable in variables}


def _names(declared):
    """Of registers: `%r<3>` is %r0, %r1 and %r2."""
    for name in split(declared):
        stem, _, count = name.rstrip(">").partition("<")
        yield from (f"{stem}{i}" for i in range(int(count))) if count else [stem]


def _instruction(text):
    guard, name, operands = _INSTRUCTION.match(text).groups()
    opcode, *modifiers = name.split(".")
    types = tuple(TYPES[modifier] for modifier in modifiers if modifier in TYPES)
    return Instruction(text, guard, opcode, tuple(modifiers), types, split(operands))
