"""The base class and the field types of a node's settings, and the wording of their errors."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from stochnmr.bounds import check_value, refusing_long_paths
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.units import parse_quantity


def _quantity(dimension: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, dimension=dimension))


def _beside_graph_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context or Path()
    path = (folder / path.expanduser()).resolve()
    # Any other fault is for the node to report, which knows whether the file must exist.
    with suppress(OSError), refusing_long_paths():
        path.stat()
    return path


Time = Annotated[float, _quantity("time")]
"""The type of a setting that is a time: a float in s, from a number or text such as "200 us"."""
Frequency = Annotated[float, _quantity("frequency")]
"""The type of a frequency: a float in Hz, from a number or text such as "1.5 kHz"."""
Angle = Annotated[float, _quantity("angle"), PlainSerializer(lambda angle: f"{angle!r} rad")]
"""The type of an angle: a float in rad, from text such as "2.8 deg". Only 0 needs no unit."""
Shift = Annotated[float, _quantity("shift")]
"""The type of a chemical shift: a float in ppm, from a number or text such as "1.2 ppm"."""
FilePath = Annotated[Path, AfterValidator(_beside_graph_file)]
"""The type of a path: an absolute Path, from one that may be relative to the graph file."""


def _words(annotation: Any) -> list[str]:
    """The text values of each `Literal` in an annotation."""
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for part in get_args(annotation) for word in _words(part)]


def _as_spelt(word: Any, known: Iterable[str]) -> Any:
    alike = [one for one in known if isinstance(word, str) and one.lower() == word.lower()]
    return alike[0] if len(alike) == 1 else word


class BaseSettings(BaseModel):
    """The keys of one table of a graph file, as a frozen pydantic model.

    It refuses unknown keys, NaN and infinity, and `true` in place of a number. Keys, and words from
    a fixed choice, may be written in any letter case.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _in_any_letter_case(cls, given: Any) -> Any:
        """Respell keys, and words from a fixed choice, in the letter case that the class uses."""
        if not isinstance(given, Mapping):
            return given
        spelt = {}
        for key, value in given.items():
            name = _as_spelt(key, cls.model_fields)
            name = key if name in given or name in spelt else name
            field = cls.model_fields.get(name)
            spelt[name] = _as_spelt(value, _words(field.annotation)) if field else value
        return spelt

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_truth_value(cls, value: object, info: ValidationInfo) -> object:
        """Refuse `true` and `false` for a number, which pydantic would take as 1 and 0."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        kinds = {annotation, *get_args(annotation)}
        if isinstance(value, bool) and kinds & {int, float} and bool not in kinds:
            raise ValueError(f"should be a number, not {str(value).lower()}")
        return value


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def read_settings(
    model: type[SettingsT], values: Mapping[str, Any], folder: Path | None = None
) -> SettingsT:
    """Make a `model` from the table `values`, taking relative paths from `folder`.

    Raises InputError for the first fault, naming the key, the cause and any likely correction.
    """
    for key, value in values.items():
        with blaming(f"key {key!r}"):
            check_value(value)
    try:
        return model.model_validate(values, context=folder)
    except ValidationError as error:
        # An unknown key comes first: it is often the misspelling of the one that is missing.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        raise InputError(_explain(model, details[0])) from None


def _explain(model: type[BaseModel], detail: ErrorDetails) -> str:
    path = detail["loc"]
    given = detail["input"]
    match detail["type"]:
        case "extra_forbidden":
            cause = f"no such setting; {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
        case "missing":
            cause = "this setting is required"
        case "value_error":
            cause = str(detail["ctx"]["error"])
        case "literal_error":
            choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            cause = f"{given!r} is not known; {suggest(str(given), choices)}"
        case "tuple_type":
            cause = f"should be a list, in square brackets, not {given!r}"
        case "too_short":
            cause = f"needs at least {detail['ctx']['min_length']} entries"
        case "model_type":
            cause = f"should be a table, as in {{ key = value }}, not {given!r}"
        case _:
            cause = f"{detail['msg'].removeprefix('Input ')}, not {given!r}"
    return f"key {'.'.join(map(str, path))!r}: {cause}" if path else cause


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for key in path:
        if isinstance(key, str):
            model = nested_model(model.model_fields[key].annotation) or model
    return list(model.model_fields)


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The table type inside an annotation such as `tuple[Line, ...]`, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def holds_a_path(annotation: Any) -> bool:
    """Whether a setting of this type is a path, or has one in a list or table within it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return any(holds_a_path(field.annotation) for field in annotation.model_fields.values())
    return annotation is Path or any(map(holds_a_path, get_args(annotation)))
