"""Every public class and function has a docstring, which a method may also inherit."""

import ast
import importlib

import pytest

from support import ROOT

SOURCE = ROOT / "stochnmr"
PACKAGES = sorted({path.parent.relative_to(ROOT).as_posix() for path in SOURCE.rglob("*.py")})


def public(body):
    kinds = (ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
    named = [one for one in body if isinstance(one, kinds) and not one.name.startswith("_")]
    # A property's setter and a function's overloads share the one docstring.
    documented = {one.name for one in named if ast.get_docstring(one)}
    return [(one, one.name in documented) for one in named]


def is_inherited(owner, name):
    bases = [base for base in owner.__mro__[1:] if name in vars(base)]
    return any(vars(base)[name].__doc__ or "stochnmr" not in base.__module__ for base in bases)


def undocumented(path):
    module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for definition, has_one in public(ast.parse(path.read_text("utf-8")).body):
        if not has_one:
            yield f"{path.name}: {definition.name}"
        is_class = isinstance(definition, ast.ClassDef)
        for method, has_own in public(definition.body) if is_class else ():
            owner = getattr(importlib.import_module(module), definition.name)
            if not (has_own or is_inherited(owner, method.name)):
                yield f"{path.name}: {definition.name}.{method.name}"


@pytest.mark.parametrize("package", PACKAGES)
def test_all_that_is_public_has_a_docstring(package):
    missing = [
        name for path in sorted((ROOT / package).glob("*.py")) for name in undocumented(path)
    ]
    assert not missing, "\n".join(missing)
