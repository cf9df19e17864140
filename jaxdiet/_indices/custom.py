"""A user's own index, as the analysis file states it."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from jaxdiet._indices.tables import Component, Index
from jaxdiet._settings import Settings

MAX_COMPONENTS = 200
MAX_KNOTS = 100

Number = Annotated[float, Field(strict=True)]


class ComponentSettings(Settings):
    """`[indices.NAME.components.COMPONENT]`: the points that `scale * numerator / denominator` earns at each knot."""

    numerator: dict[str, Number]
    denominator: dict[str, Number] | None = None
    scale: Number = Field(default=1.0, gt=0)
    knots: tuple[Number, ...] = Field(max_length=MAX_KNOTS)
    points: tuple[Number, ...] = Field(max_length=MAX_KNOTS)
    unit: str = ""
    title: str | None = None
    unbounded: bool = False

    @field_validator("numerator", "denominator", mode="before")
    @classmethod
    def _as_table(cls, value: object) -> object:
        table = {value: 1.0} if isinstance(value, str) else value
        if table is not None and not (isinstance(table, dict) and table and all(str(name).strip() for name in table)):
            raise ValueError('give a name, such as "fiber", or a table of coefficients, such as { fat = 9, sugar = 4 }')
        return table

    @model_validator(mode="after")
    def _check_standards(self) -> Self:
        if len(self.knots) < 2:
            raise ValueError("give at least two knots, such as knots = [0, 14] with points = [0, 10]")
        if len(self.knots) != len(self.points):
            raise ValueError(f"there are {len(self.knots)} knots and {len(self.points)} points; give one for each knot")
        if any(left >= right for left, right in pairwise(self.knots)):
            raise ValueError("knots must increase; where less is better, let the points fall instead")
        if self.unbounded and self.denominator is None:
            raise ValueError("'unbounded' says what a zero denominator earns, and there is no denominator")
        return self

    def build(self, name: str) -> Component:
        return Component(
            name=name,
            title=self.title or name.replace("_", " ").capitalize(),
            unit=self.unit,
            knots=self.knots,
            points=self.points,
            numerator=tuple(self.numerator.items()),
            denominator=tuple((self.denominator or {}).items()),
            scale=self.scale,
            unbounded=self.unbounded,
        )


class IndexSettings(Settings):
    """`[indices.NAME]`: an index whose total is the sum of its components' points."""

    components: dict[str, ComponentSettings] = Field(max_length=MAX_COMPONENTS)
    title: str | None = None

    @field_validator("components")
    @classmethod
    def _check_names(cls, components: dict[str, ComponentSettings]) -> dict[str, ComponentSettings]:
        folded = [name.strip().casefold() for name in components]
        if not folded:
            raise ValueError("an index needs at least one component")
        if "" in folded:
            raise ValueError("every component needs a name")
        if "total" in folded:
            raise ValueError("a component cannot be called 'total', since 'total_score' is the sum of them all")
        if len(set(folded)) < len(folded):
            raise ValueError("two components' names differ only by case or spaces")
        return components

    def build(self, name: str) -> Index:
        components = tuple(settings.build(key) for key, settings in self.components.items())
        inputs = dict.fromkeys(term for part in components for term, _ in (*part.numerator, *part.denominator))
        return Index(name=name, title=self.title or name, inputs=tuple(inputs), components=components)
