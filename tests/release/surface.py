"""The public surface of the installed package, as plain data.

To pin a release: `python -m tests.release.surface > tests/release/COMMIT.json`.
"""

import enum
import inspect
import json
import typing

import typer

import iio_ot
from iio_ot import _cli


def describe():
    names = dict(_public_names())
    classes = {name: value for name, value in names.items() if inspect.isclass(value)}
    commands = typer.main.get_command(_cli.app).commands
    return {
        "functions": {
            name: _parameters(value)
            for name, value in [*names.items(), *_methods(classes)]
            if callable(value) and name not in classes
        },
        "constants": {name: list(value) for name, value in names.items() if type(value) is tuple},
        "classes": {name: _members(value) for name, value in classes.items()},
        "records": {name: _fields(value) for name, value in classes.items() if _fields(value)},
        "commands": {name: _flags(command) for name, command in commands.items()},
    }


def _public_names():
    for name in iio_ot.__all__:
        yield name, getattr(iio_ot, name)
    for name in iio_ot.datasets.__all__:
        yield f"datasets.{name}", getattr(iio_ot.datasets, name)
    for name in iio_ot.plot.__all__:
        yield f"plot.{name}", getattr(iio_ot.plot, name)


def _methods(classes):
    for name, kind in classes.items():
        for member, value in _attributes(kind).items():
            if inspect.isfunction(value):
                yield f"{name}.{member}", value


def _attributes(kind):
    """The public ones, wherever among our own classes they are defined."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("iio_ot")]
    return {k: v for base in ours for k, v in vars(base).items() if not k.startswith("_")}


def _parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(kind):
    bases = [f"is a {base.__name__}" for base in kind.__mro__[1:] if base.__module__ == "builtins"]
    values = [f"{m.name} = {m.value}" for m in kind] if issubclass(kind, enum.Enum) else []
    return bases + values + sorted(_attributes(kind))


def _fields(kind):
    return list(getattr(kind, "_fields", getattr(kind, "__dataclass_fields__", ())))


def _flags(command):
    """Arguments by their place, and options by each of their spellings."""
    hints = typing.get_type_hints(inspect.unwrap(command.callback))
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    flags = {f"argument {k}": [p.required, p.nargs] for k, p in enumerate(arguments)}
    for p in command.params:
        if p not in arguments:
            default = getattr(p.default, "value", p.default)
            traits = [p.required, p.nargs, p.multiple, p.is_flag, default]
            flags |= dict.fromkeys(p.opts + p.secondary_opts, traits)
            flags |= {f"{p.opts[0]} {choice}": [] for choice in _choices(hints[p.name])}
    return flags


def _choices(hint):
    if inspect.isclass(hint) and issubclass(hint, enum.Enum):
        return [member.value for member in hint]
    return [choice for inner in typing.get_args(hint) for choice in _choices(inner)]


def _as_json(surface):
    """One name a line."""

    def lines(pins):
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(pin)}" for name, pin in pins.items())

    sections = (f'"{kind}": {{\n{lines(pins)}\n}}' for kind, pins in surface.items())
    return "{\n" + ",\n".join(sections) + "\n}"


if __name__ == "__main__":
    print(_as_json(describe()))
