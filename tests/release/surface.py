"""Everything that a program can rely on, as plain data. Run this file to print it, when a release is made."""

import dataclasses
import inspect
import json

import click

import fastecg
import fastecg.neurokit
from fastecg.cli import commands


def arguments_of(function):
    """Each argument as [name, kind, default], with no default where it is required."""
    return [
        [each.name, each.kind.name] + ([] if each.default is each.empty else [repr(each.default)])
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def members_of(kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in [*dir(kind), *fields] if not name.startswith("_")})


def public_objects():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (fastecg, fastecg.neurokit)
        for name in module.__all__
    }


def option_of(option, context):
    default = option.get_default(context)
    return {
        "required": option.required,
        "repeats": option.multiple or option.nargs == -1,
        "is_flag": getattr(option, "is_flag", False),
        "default": default if isinstance(default, str | int | float) and default is not False else None,
        "choices": list(getattr(option.type, "choices", [])),
    }


def surface():
    found = {"calls": {}, "members": {}, "bases": {}, "options": {}}
    for name, thing in public_objects().items():
        if inspect.isclass(thing) and issubclass(thing, BaseException):
            found["bases"][name] = [base.__name__ for base in thing.__mro__]
            continue
        found["calls"][name] = arguments_of(thing)
        if inspect.isclass(thing):
            found["members"][name] = members_of(thing)
            methods = inspect.getmembers(thing, inspect.isfunction)
            # A driver's methods are how the pipeline calls it, and take private types.
            if not name.endswith(("Delineator", "Denoiser")):
                found["calls"] |= {f"{name}.{key}": arguments_of(each) for key, each in methods if key[0] != "_"}
            else:
                found["members"][name] = sorted(set(members_of(thing)) - dict(methods).keys())
    for name, command in commands.commands.items():
        for position, option in enumerate(command.params):
            key = f"argument {position}" if isinstance(option, click.Argument) else option.opts[0]
            found["options"][f"{name} {key}"] = option_of(option, click.Context(command))
    return found


if __name__ == "__main__":
    print(json.dumps(surface(), separators=(",", ":")).replace('],"', '],\n"').replace('},"', '},\n"'))
