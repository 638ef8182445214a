"""What a program can rely on, as plain data.

To record a release, run this file with that release installed:

    python tests/released/surface.py tests/released/COMMIT
"""

import argparse
import enum
import inspect
import json
import pickle
import sys
import typing
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import numpy as np

import gpudenoise as gd
from gpudenoise._cli import main


def surface():
    """{name: what it is}. A later release may have more names, and must keep these."""
    found = {}
    for prefix, module in ("", gd), ("compat.", gd.compat):
        for name in module.__all__:
            found |= _described(prefix + name, getattr(module, name))
    return found | _flags()


def _described(name, value):
    if inspect.ismodule(value):
        return {name: "module"}
    if isinstance(value, enum.EnumType):
        return {f"{name}.{member.name}": member.value for member in value}
    if not inspect.isclass(value):
        return _parameters(name, value) if callable(value) else {name: "attribute"}
    if issubclass(value, BaseException):
        return {f"{name} is a {base.__name__}": True for base in value.__mro__}
    found = _parameters(name, value)
    for member in vars(value):
        if not member.startswith("_"):
            found |= _described(f"{name}.{member}", getattr(value, member))
    return found


def _parameters(name, function):
    found = {name: "callable"}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            (options,) = typing.get_args(parameter.annotation)
            found |= {f"{name}({option})": "keyword" for option in options.__annotations__}
            continue
        how = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"place {place}"
        default = "" if parameter.default is parameter.empty else f", default {parameter.default!r}"
        found[f"{name}({parameter.name})"] = how + default
    return found


def _flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        try:
            main([])
        except StopIteration:
            return _flags_of(parse.call_args.args[0])


def _flags_of(parser):
    found = {}
    for action in parser._actions:
        if isinstance(action.choices, dict) and action.dest == "command":
            for command in action.choices.values():
                found |= _flags_of(command)
            continue
        for flag in action.option_strings or [action.dest]:
            about = f"takes {action.nargs}, required {action.required}, default {action.default!r}"
            found[f"{parser.prog} {flag}"] = about
            found |= {f"{parser.prog} {flag} {choice}": "choice" for choice in action.choices or ()}
    return found


def facts_of(model):
    """What a model must still say after it has been stored."""
    return {
        "sigma": model.sigma.tolist(),
        "sigma_at": model.sigma_at([0, 50, 200]).tolist(),
        "spectrum": model.spectrum().tolist(),
        "limits": [model.black, model.white],
    }


def record(folder):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(257, 256, 3))
    ramp = np.linspace(5, 250, 256)[:, None]
    image = (ramp + (noise[1:] + noise[:-1]) * np.sqrt(ramp) / 2).clip(0, 255).astype(np.uint8)
    model, profile = gd.estimate_noise(image), gd.BM3DProfile.named("high")

    folder.mkdir(exist_ok=True)
    (folder / "surface.json").write_text(json.dumps(surface(), indent=0, sort_keys=True) + "\n")
    (folder / "model.json").write_text(model.to_json() + "\n")
    (folder / "model.pickle").write_bytes(pickle.dumps(model))
    (folder / "profile.pickle").write_bytes(pickle.dumps(profile))
    stored = {"model": facts_of(model), "profile": asdict(profile)}
    (folder / "stored.json").write_text(json.dumps(stored) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
