"""The model: species, their interactions, and the space that they live in."""

import dataclasses
import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import tomli_w

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._model import document, tables
from smdfk._model.habitat import Habitat, laid
from smdfk._model.kernels import Kernel, checked_kernel, is_planar
from smdfk._model.profiles import Varying
from smdfk._model.species import EVENTS, SPREAD_FIELDS, VARYING_FIELDS, Event, Interaction, Species
from smdfk._model.text import html_table

MAX_SPECIES = 64
MAX_INTERACTIONS = 20_000
Member = TypeVar("Member", Species, Event)


@dataclass(frozen=True, repr=False)
class Model:
    """A population in continuous space, whose individuals are born, move, change and die. It is immutable.

    Args:
        species: One or more.
        interactions: How neighbours change their rates.
        dim: 1, 2 or 3.
        habitat: A bounded place, over which rates may vary. Without one, space is unbounded and alike everywhere.
        events: Changes of species, and offspring of another.

    Examples:
        >>> oak = smdfk.Species("oak", density=0.002, birth=0.1, death=0.02, dispersal=smdfk.Gaussian(8))
        >>> shade = smdfk.Interaction(event="death", strength=3, kernel=smdfk.Gaussian(10))
        >>> smdfk.Model([oak], [shade], dim=2).names
        ('oak',)
    """

    species: Sequence[Species]
    interactions: Sequence[Interaction] = ()
    _: KW_ONLY
    dim: int = 1
    habitat: Habitat | None = None
    events: Sequence[Event] = ()

    def __post_init__(self) -> None:
        species = [
            _checks.instance("species", item, Species, "a list of Species")
            for item in _checks.sequence("species", self.species, MAX_SPECIES)
        ]
        if not species:
            raise ModelError("the model has no species: add one, in a file under a [[species]] heading")
        _checks.set_frozen(self, dim=_checks.integer("dim", self.dim, 1, 3))
        if self.habitat is not None:
            _checks.instance("habitat", self.habitat, Habitat, "a Habitat, such as Habitat(length=4)")
            self.habitat._sides(self.dim)
        _checks.set_frozen(self, species=tuple(map(self._with_profiles, species)))
        for index, name in enumerate(self.names):
            if name in self.names[:index]:
                raise _checks.refuse("name", name, "two species have this name; give each its own")
        events: list[Event] = []
        for number, item in enumerate(_checks.sequence("events", self.events, MAX_INTERACTIONS)):
            with document.located(f"event number {number + 1}"):
                events.append(self._checked_event(item, events))
        _checks.set_frozen(self, events=tuple(events))
        interactions = []
        for number, item in enumerate(_checks.sequence("interactions", self.interactions, MAX_INTERACTIONS)):
            with document.located(f"interaction number {number + 1}"):
                interactions.append(self._resolved(item))
        _checks.set_frozen(self, interactions=tuple(interactions))
        for item in (*self.species, *self.events, *self.interactions) if self.dim != 2 else ():
            for field, value in vars(item).items():
                if isinstance(value, Kernel) and is_planar(value):
                    raise _checks.refuse(
                        field, value, "a Bessel kernel is for a plane; set dim = 2, or use Exponential"
                    )

    def _checked_event(self, item: object, earlier: list[Event]) -> Event:
        event = _checks.instance("it", item, Event, "an Event")
        if event.name in (*self.names, *(other.name for other in earlier)):
            raise _checks.refuse(
                "name", event.name, "a species or another event has this name; give each its own"
            )
        for role in ("species", "becomes", "offspring"):
            self._require_species(role, getattr(event, role))
        return self._with_profiles(event)

    def _require_species(self, role: str, name: str | None) -> None:
        if name is not None and name not in self.names:
            raise _checks.refuse(role, name, f"no such species; {_checks.suggestion(name, self.names)}")

    def _with_profiles(self, species: Member) -> Member:
        """With a table for each of its functions."""
        changes: dict[str, Any] = {}
        for field in VARYING_FIELDS if isinstance(species, Species) else ["rate"]:
            value = getattr(species, field)
            if callable(value) and self.habitat is None:
                raise ModelError(
                    f"the {field} of {species.name!r} varies with x: give the model a habitat, with a length"
                )
            if callable(value) and self.habitat:
                changes[field] = laid(field, value, self.habitat._sides(self.dim))
        return dataclasses.replace(species, **changes) if changes else species

    def _resolved(self, item: object) -> Interaction:
        """The interaction with both of its species named."""
        interaction = _checks.instance("it", item, Interaction, "an Interaction")
        subjects = {event.name: event.species for event in self.events}
        event = _checks.choice("event", interaction.event, [*EVENTS, *subjects])
        roles = {"target": interaction.target or subjects.get(event), "source": interaction.source}
        for role, name in roles.items():
            if name is None and len(self.species) > 1:
                raise ModelError(f"{role!r} is missing: name one of {', '.join(self.names)}")
            self._require_species(role, name)
        target, source = (name or self.names[0] for name in roles.values())
        if subjects.get(event, target) != target:
            raise _checks.refuse(
                "target", target, f"{event!r} happens to {subjects[event]!r}; name that, or leave it out"
            )
        field = SPREAD_FIELDS.get(event)
        if field and getattr(self.species[self.names.index(target)], field) is None:
            raise _checks.refuse("event", event, f"give {target!r} a {field} kernel")
        return dataclasses.replace(interaction, event=event, target=target, source=source)

    @property
    def _lists(self) -> dict[str, Sequence[Species | Event | Interaction]]:
        return {"species": self.species, "events": self.events, "interactions": self.interactions}

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the species, in order."""
        return tuple(species.name for species in self.species)

    @classmethod
    def logistic(
        cls,
        *,
        density: Varying,
        birth: Varying,
        death: Varying,
        competition: float,
        competition_kernel: Kernel,
        dispersal: Kernel,
        dim: int = 1,
        habitat: Habitat | None = None,
        name: str = "A",
    ) -> Self:
        """The spatial logistic model: one species, whose neighbours raise each other's death rate.

        Args:
            density, birth, death, dispersal, name: As for `Species`.
            competition, competition_kernel: The strength and the kernel of the `Interaction`.
            dim, habitat: As for `Model`.

        Returns:
            The model.

        Examples:
            >>> near = smdfk.Gaussian(0.12)
            >>> model = smdfk.Model.logistic(
            ...     density=6, birth=0.6, death=0.1, competition=0.01, competition_kernel=near, dispersal=near
            ... )
        """
        crowding = Interaction(
            event="death",
            strength=_checks.non_negative("competition", competition),
            kernel=checked_kernel("competition_kernel", competition_kernel),
        )
        species = Species(name, density, birth=birth, death=death, dispersal=dispersal)
        return cls([species], [crowding], dim=dim, habitat=habitat)

    @classmethod
    def preset(cls, name: str) -> Self:
        """A model that comes with smdfk.

        Args:
            name: One of the paper's cases (Ia, Ib, Ic, Id, IIa, IIb), or an example that `smdfk example` lists.

        Returns:
            The model.

        Examples:
            >>> smdfk.Model.preset("epidemic").names
            ('S', 'I', 'R')
        """
        return cls.from_toml(document.preset_path(name))

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model file.

        Args:
            path: The file.

        Returns:
            The model. The file's [solve] and [simulate] tables are for the command line.

        Examples:
            >>> _ = smdfk.Model.preset("Ib").to_toml("plant.toml")
            >>> smdfk.Model.from_toml("plant.toml") == smdfk.Model.preset("Ib")
            True
        """
        return cls._from_document(document.read_document(path), Path(path).expanduser())

    @classmethod
    def _from_document(cls, content: document.Table, path: Path) -> Self:
        with document.located(path):
            return cls(**tables.model_arguments(content, path.parent))

    @classmethod
    def _from_text(cls, text: str) -> Self:
        return cls._from_document(document.parse_document(text), Path("the stored model"))

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with some of its numbers changed.

        Args:
            values: By the names that `sweep` takes, such as "birth", "dispersal.range" or "prey.death".

        Returns:
            The new model. This one stays as it is.

        Examples:
            >>> smdfk.Model.preset("Ib").with_parameters({"birth": 0.8}).species[0].birth
            0.8
        """
        from smdfk._model import parameters

        changed = self
        _checks.instance("values", values, Mapping, 'numbers by name, as in {"birth": 0.8}')  # type: ignore[type-abstract]
        for (name, value), way in zip(values.items(), parameters.distinct_routes(self, values), strict=True):
            with document.located(f"parameter {name!r}"):
                changed = parameters.replaced(changed, way, value)
        return changed

    def to_toml(self, path: str | os.PathLike[str] | None = None) -> str:
        """This model as a model file.

        Args:
            path: Where to write it, if anywhere.

        Returns:
            The file's text.

        Examples:
            >>> smdfk.Model.preset("forest").to_toml()[:7]
            'dim = 2'
        """
        habitat = {"habitat": dataclasses.asdict(self.habitat)} if self.habitat else {}
        sections = [_lines({"dim": self.dim} | habitat)]
        for key, items in self._lists.items():
            sections += [f"[[{key}]]\n{_lines(tables.to_table(item))}" for item in items]
        text = "\n".join(sections)
        if path is not None:
            Path(path).expanduser().write_text(text, encoding="utf-8")
        return text

    def _repr_html_(self) -> str:
        def cell(value: object) -> str:
            mean = f", mean distance {value.mean_distance(self.dim):.3g}" if isinstance(value, Kernel) else ""
            return (
                f"{value:g}"
                if isinstance(value, float)
                else value
                if isinstance(value, str)
                else f"{value!r}{mean}"
            )

        parts = [
            f"<b>Model</b> with dim = {self.dim}" + html.escape(f", in {self.habitat}") * bool(self.habitat)
        ]
        for key, items in self._lists.items():
            rows = [document.changed_fields(item) for item in items]
            fields = list(dict.fromkeys(field for row in rows for field in row))
            header = [key if field == "name" else field for field in fields]
            parts += [
                html_table(header, [[cell(row.get(field, "")) for field in fields] for row in rows])
            ] * bool(rows)
        return "\n".join(parts)

    def __repr__(self) -> str:
        lines = ["Model("]
        for key, items in self._lists.items():
            if items:
                lines += [f"    {key}=[", *(f"        {item!r}," for item in items), "    ],"]
        return "\n".join(
            [*lines, f"    dim={self.dim},", *[f"    habitat={self.habitat},"] * bool(self.habitat), ")"]
        )


def _lines(table: document.Table) -> str:
    """A table's keys, with nested tables inline as people write them."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in table.items())


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list) and isinstance(value[0], dict):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).strip().removeprefix("x = ")
