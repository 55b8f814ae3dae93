"""The steps by name: reading them from text, their order, and the history that they leave."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np

from stochnmr.dsp.steps.arguments import one_of
from stochnmr.dsp.steps.trace import Trace
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.stream import Array

Domain = Literal["time", "frequency"]
StepFunction = TypeVar("StepFunction", bound=Callable[..., Trace])

TRANSFORM = "FFT, with sampling delay, aperture and pulse width divided out"


@dataclass(frozen=True)
class StepType:
    """An entry of the catalogue: a step's function, and how it is to be applied."""

    function: Callable[..., Trace]
    domain: Domain
    #: Whether the step is linear, or else the name of a key that makes it so when it is given.
    linear: bool | str
    #: Whether the step fits a model to the FID, and so would take added zeros for data.
    fits: bool

    @property
    def keys(self) -> dict[str, inspect.Parameter]:
        """The function's parameters after the trace, by the key that a user writes for each."""
        _, *parameters = inspect.signature(self.function).parameters.values()
        return {parameter.name.rstrip("_"): parameter for parameter in parameters}


STEP_TYPES: dict[str, StepType] = {}


def step(
    domain: Domain, *, linear: bool | str = True, fits: bool = False
) -> Callable[[StepFunction], StepFunction]:
    """Enter a function in the catalogue. Its name and its parameters are the step's."""

    def enter(function: StepFunction) -> StepFunction:
        STEP_TYPES[function.__name__.replace("_", "-")] = StepType(function, domain, linear, fits)
        return function

    return enter


@dataclass(frozen=True)
class Step:
    """A step with its `arguments`, as read from `text`."""

    name: str
    text: str
    arguments: Mapping[str, Any]
    #: The one dimension of 2D data on which it acts, if not on both.
    along: str | None = None

    @property
    def type(self) -> StepType:
        """The step's entry in the catalogue."""
        return STEP_TYPES[self.name]

    @property
    def is_linear(self) -> bool:
        """Whether the step is linear with these arguments, so that errors can pass through it."""
        linear = self.type.linear
        return linear if isinstance(linear, bool) else linear in self.arguments

    @property
    def entry(self) -> str:
        """The step's line in a result's history."""
        return self.text if self.is_linear else f"{self.text} (nonlinear)"

    def apply(self, trace: Trace) -> Trace:
        """Return the trace after the step. A nonlinear one drops the samples of the error."""
        with blaming(f"step {self.name!r}"), np.errstate(over="ignore", invalid="ignore"):
            if not self.is_linear:
                trace = trace.replace(errors=None)
            if self.type.fits:
                trace = trace.from_origin()
            trace = self.type.function(trace, **self.arguments)
            if not np.isfinite(trace.values).all():
                hint = "; is a width negative, or too large?" if self.is_linear else ""
                raise InputError(f"the values are not finite after it{hint}")
        return trace

    def __call__(self, values: Array, axis: Array) -> Array:
        """Apply the step to a bare array. `axis` has its last axis's times in s, or Hz."""
        spacing = float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 1.0
        if self.type.domain == "time":
            return self.apply(Trace(values=values, dwell=spacing, start=axis[0])).values
        dwell, centre = 1 / (spacing * len(axis)), axis[len(axis) // 2]
        return self.apply(Trace(values=values, dwell=dwell, centre=centre)).values


def _reader(annotation: Any) -> Any:
    """Return the function in `Annotated[..., function]`, which may be joined with `| None`."""
    if get_origin(annotation) is not Annotated:
        annotation = get_args(annotation)[0]
    return annotation.__metadata__[0]


def parse_step(text: str) -> Step:
    """Return the step that text such as "exponential width=0.5 Hz" describes."""
    text = " ".join(text.split())
    name, *pairs = re.split(r" ([\w-]+) ?= ?", text)
    if (name := name.lower()) not in STEP_TYPES:
        hint = suggest(name.partition(" ")[0], STEP_TYPES)
        raise InputError(f'{name!r} is not a step, written as "NAME KEY=VALUE ..."; {hint}')
    keys = STEP_TYPES[name].keys
    given: dict[str, Any] = {}
    for key, value in zip(map(str.lower, pairs[::2]), pairs[1::2], strict=True):
        if key not in keys and key != "along":
            raise InputError(f"step {name!r} has no {key!r}; {suggest(key, keys)}")
        if key in given:
            raise InputError(f"step {name!r} has {key!r} twice")
        read = one_of("f1", "f2") if key == "along" else _reader(keys[key].annotation)
        with blaming(f"step {name!r}, key {key!r}"):
            given[key] = read(value)
    for key, parameter in keys.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"step {name!r} needs {key}=...")
    along = given.pop("along", None)
    return Step(name, text, {keys[key].name: value for key, value in given.items()}, along)


def parse_steps(texts: Iterable[str], along: str | None = None) -> list[Step]:
    """Return the steps in the order in which they act, on 1D data or `along` "f1" or "f2" of 2D."""
    steps = [parse_step(text) for text in texts]
    if along is None and (stray := next((one for one in steps if one.along), None)):
        raise InputError(f"step {stray.name!r}: 'along' applies only to 2D data")
    steps = [one for one in steps if one.along in (None, along)]
    names = [one.name for one in steps]
    for later in steps[names.index("zero-fill") :] if "zero-fill" in names else ():
        if later.type.fits:
            raise InputError(f"step {later.name!r} would take zeros for data; put 'zero-fill' last")
    return sorted(steps, key=lambda one: one.type.domain == "frequency")


def history(
    steps: Iterable[str], transform: str = TRANSFORM, along: str | None = None
) -> list[str]:
    """Return a line for each step, in the order in which they act, and one for `transform`."""
    parsed = parse_steps(steps, along)
    entries = [one.entry for one in parsed]
    entries.insert(sum(one.type.domain == "time" for one in parsed), transform)
    return entries
