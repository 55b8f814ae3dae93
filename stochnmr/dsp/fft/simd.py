"""Explicit vector (SIMD) code for numba, written as Python that runs while compiling.

LLVM will not vectorise an in-place FFT unaided, since it cannot prove that the rows differ, nor
keep a list of values in registers. In an `unrolled` function, arrays give and take `Vector`s, whose
arithmetic emits instructions. Its loops, lists and recursion therefore cost nothing when it runs.
"""

import contextlib
import ctypes
import inspect
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import ArrayLike, DTypeLike

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.stream import Array


def _processor_features() -> str:
    chosen: str | None = vars(numba.config)["CPU_FEATURES"]
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        return binding.get_host_cpu_features().flatten() if chosen is None else chosen
    return ""


#: The values in a vector: one register of complex64 or float64, with AVX-512 or with AVX.
LANES = 8 if "+avx512f" in _processor_features() else 4
_LINE = 64


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an empty array that begins on a cache line, so that no vector straddles two."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _LINE, np.uint8)
    return np.ndarray(
        shape, dtype, memory, -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _LINE
    )


def aligned(values: ArrayLike, dtype: DTypeLike) -> Array:
    """Return a copy of `values` that begins on a cache line."""
    copy = aligned_empty(np.shape(values), dtype)
    copy[...] = values
    return copy


class Index:
    """An integer that is known only when the code runs."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self._builder, self._builder.add(self.value, _integer(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self._builder, self._builder.mul(self.value, _integer(other)))

    def __iter__(self) -> Iterator["Index"]:
        """Emit a loop from zero up to this index. Its body is emitted once, and not unrolled."""
        with cgutils.for_range(self._builder, self.value) as loop:
            yield Index(self._builder, loop.index)


def _integer(index: Index | int) -> Any:
    return index.value if isinstance(index, Index) else cgutils.intp_t(index)


class Vector:
    """A register's worth of numbers, whose arithmetic emits instructions.

    It holds `LANES` real numbers, or the alternating real and imaginary parts of `LANES` complex
    ones.
    """

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value
        self._parts = range(value.type.count)

    def _emit(self, instruction: str, *arguments: Any) -> "Vector":
        return Vector(self._builder, getattr(self._builder, instruction)(self.value, *arguments))

    def constant(self, *pattern: float) -> "Vector":
        """Return a constant vector of the same type, in which `pattern` repeats."""
        values = [pattern[i % len(pattern)] for i in self._parts]
        return Vector(self._builder, ir.Constant(self.value.type, values))

    def __add__(self, other: "Vector") -> "Vector":
        return self._emit("fadd", other.value)

    def __sub__(self, other: "Vector") -> "Vector":
        return self._emit("fsub", other.value)

    def __neg__(self) -> "Vector":
        return self._emit("fneg")

    def __mul__(self, other: "Vector") -> "Vector":
        """Multiply element by element. The complex product is `times`."""
        return self._emit("fmul", other.value)

    def plus(self, factor: "Vector", other: "Vector") -> "Vector":
        """Return self + factor * other, as one fused multiply-add."""
        kind = self.value.type
        name = f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}"
        fused = cgutils.get_or_insert_function(
            self._builder.module, ir.FunctionType(kind, [kind] * 3), name
        )
        return Vector(
            self._builder, self._builder.call(fused, [factor.value, other.value, self.value])
        )

    def shuffled(self, order: Iterable[int], other: "Vector | None" = None) -> "Vector":
        """Return the elements at the indices `order`. Those of `other` follow its own."""
        places = list(order)
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places)
        return self._emit("shuffle_vector", (other or self).value, mask)

    def swapped(self) -> "Vector":
        """Return the vector with its real and imaginary parts exchanged."""
        return self.shuffled(i ^ 1 for i in self._parts)

    def parts(self) -> tuple["Vector", "Vector"]:
        """Return two vectors: one with each real part twice, and one with each imaginary part."""
        return self.shuffled(i & ~1 for i in self._parts), self.shuffled(i | 1 for i in self._parts)

    def times(self, real: "Vector", imaginary: "Vector", conjugate: bool = False) -> "Vector":
        """Return the complex product with the vector that has these `parts`, or its conjugate."""
        across = self.swapped() * imaginary
        less, more = (-across).plus(self, real), across.plus(self, real)
        first, second = (more, less) if conjugate else (less, more)
        return first.shuffled((i + i % 2 * len(self._parts) for i in self._parts), second)

    def zero_before(self, first: Index, start: Index) -> "Vector":
        """Return the vector with zeros for the complex values whose index is below `first`.

        Its own values have the indices from `start` on.
        """
        builder, kind = self._builder, ir.VectorType(cgutils.int32_t, len(self._parts))
        count = builder.trunc(builder.sub(first.value, start.value), cgutils.int32_t)
        counts = Vector(builder, builder.insert_element(kind(None), count, cgutils.int32_t(0)))
        lanes = kind([i // 2 for i in self._parts])
        is_kept = builder.icmp_signed(">=", lanes, counts.shuffled(0 for _ in self._parts).value)
        return Vector(builder, builder.select(is_kept, self.value, self.constant(0).value))

    def in_double_precision(self) -> "Vector":
        """Return the same values in double precision."""
        return self._emit("fpext", ir.VectorType(ir.DoubleType(), len(self._parts)))


class Variable:
    """A vector that is carried from one iteration of an `Index`'s loop to the next."""

    def __init__(self, first: Vector) -> None:
        self._builder = first._builder
        self._place = cgutils.alloca_once_value(self._builder, first.value)

    def get(self) -> Vector:
        """Return the vector that was stored last."""
        return Vector(self._builder, self._builder.load(self._place))

    def set(self, vector: Vector) -> None:
        """Store a vector."""
        self._builder.store(vector.value, self._place)


class Memory:
    """A contiguous array, flattened. Item i is the `Vector` from value i on, unchecked."""

    def __init__(self, builder: Any, data: Any, part: Any, parts: int) -> None:
        self._builder, self._data, self._part, self._parts = builder, data, part, parts

    def _address(self, index: Index | int, kind: Any) -> Any:
        place = self._builder.gep(self._data, [_integer(index)], inbounds=True)
        return self._builder.bitcast(place, kind.as_pointer())

    def _load(self, index: Index | int, count: int) -> Vector:
        address = self._address(index, ir.VectorType(self._part, count * self._parts))
        return Vector(self._builder, self._builder.load(address, align=4))

    def __getitem__(self, index: Index | int) -> Vector:
        return self._load(index, LANES)

    def __setitem__(self, index: Index | int, vector: Vector) -> None:
        assert vector.value.type.element == self._part
        self._builder.store(vector.value, self._address(index, vector.value.type), align=4)

    def take(self, places: Iterable[Index]) -> list[Vector]:
        """Load a vector from each of `places`."""
        return [self[place] for place in places]

    def put(self, places: Iterable[Index], vectors: Iterable[Vector]) -> None:
        """Store each of `vectors` at its place."""
        for place, vector in zip(places, vectors, strict=True):
            self[place] = vector

    def spread(self, index: Index | int) -> Vector:
        """Return a vector with the value at `index` in every lane."""
        return self._load(index, 1).shuffled([*range(self._parts)] * LANES)

    def spread_parts(self, index: Index | int) -> tuple[Vector, Vector]:
        """Return the `parts` of a vector with the complex value at `index` in every lane."""
        one = ir.VectorType(self._part, 1)
        first = self._address(index, one)
        real, imaginary = (
            Vector(self._builder, self._builder.load(self._builder.gep(first, [_integer(part)])))
            for part in (0, 1)
        )
        return real.shuffled([0] * 2 * LANES), imaginary.shuffled([0] * 2 * LANES)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with `cached_njit`, and anew whenever a file of `dsp.fft` has changed.

    numba notices a change only in the function's own file, and would keep the old machine code of
    what it calls here. The function must call no compiled code from any third place.
    """
    digest = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
    function.__qualname__ += f"_{digest:08x}"  # which names the cache's files
    made: Callable[..., Any] = cached_njit(nogil=True)(function)
    return made


def unrolled(body: Callable[..., None]) -> Callable[..., None]:
    """Make `body` callable from compiled code, with arrays and integers for arguments.

    It gets a `Memory` for each array, an `Index` for each variable, and constants as they are.
    """

    def typed(_: Any, *kinds: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            body(*(_wrapped(context, builder, *pair) for pair in zip(kinds, values, strict=True)))
            return context.get_dummy_value()

        return types.none(*kinds), emit

    own = inspect.signature(typed).parameters["_"]
    parameters = [own, *inspect.signature(body).parameters.values()]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    typed.__name__, typed.__module__ = body.__name__, body.__module__
    made: Callable[..., None] = extending.intrinsic(prefer_literal=True)(typed)
    return made


def _wrapped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if isinstance(kind, types.Integer):
        return Index(builder, context.cast(builder, value, kind, types.intp))
    assert kind.layout == "C"
    part = getattr(kind.dtype, "underlying_float", kind.dtype)
    data = context.make_array(kind)(context, builder, value).data
    return Memory(builder, data, context.get_value_type(part), 1 if part is kind.dtype else 2)
