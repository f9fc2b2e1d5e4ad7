"""Who orbits whom: the one model that ``[[body]]``, ``[system]`` and ``[[planet]]`` all write.

A body and all that is ``around`` it make a *family*. Seen from outside, a family is one point at
its barycentre, and it is that point which follows the body's orbit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, shown, suggestion
from ffpdask.study.fields import KINDS
from ffpdask.study.syntax.system_table import Value
from ffpdask.study.values import ABSENT, Multiple

OUTRIGHT = ("a", "period", "q")
RELATIVE = ("spacing", "period_ratio")
"""The keys that place a body: by themselves, or from the body before it."""


@dataclass(frozen=True)
class BodyTable:
    """One ``[[body]]`` table, less its numbers.

    Attributes
    ----------
    around
        The names that it gives; none for the default.
    max_count
        How many members the ``body`` axis has room for; 0 if the table has no ``count``.
    shared
        The keys that are drawn once for all its members.
    small
        Whether its bodies pull on and feel only the large ones.
    """

    name: str
    around: tuple[str, ...] = ()
    max_count: int = 0
    shared: tuple[str, ...] = ()
    visitor: bool = False
    small: bool = field(default=False, repr=False)  # see `Configuration.key`

    @cached_property
    def members(self) -> tuple[str, ...]:
        """The names of its bodies."""
        return tuple(f"{self.name}{i + 1}" for i in range(self.max_count)) or (self.name,)

    def to_dict(self) -> dict[str, Any]:
        """The table that reads back as this group."""
        around = self.around[0] if len(self.around) == 1 else list(self.around)
        keys = {"around": around, "max_count": self.max_count, "shared": list(self.shared)}
        keys["small"] = self.small
        return {"name": self.name} | {key: value for key, value in keys.items() if value}


@dataclass(frozen=True)
class Body:
    """One column of the systems.

    Attributes
    ----------
    number
        Its place in a ``count``, from 1; 0 if it stands alone.
    parent
        The column of the head of the smallest family that it is in; -1 for the first body.
    named
        The columns that its ``around`` names.
    """

    name: str
    group: BodyTable
    number: int
    parent: int
    named: tuple[int, ...]

    def source(self, kind: str, given: Mapping[str, Value]) -> tuple[str, Value | None]:
        """The name under which one of its keys is drawn, and the key's value if it has one."""
        own, common = f"{kind}_{self.name}", f"{kind}_{self.group.name}"
        if own in given:
            return own, None if given[own] == ABSENT else given[own]
        value = given.get(common)
        return common if kind in self.group.shared else own, None if value == ABSENT else value

    def placed_by(self, given: Mapping[str, Value]) -> str:
        """The key that sets the size of its orbit; "" if none does."""
        first = RELATIVE + OUTRIGHT if self.number > 1 else OUTRIGHT + RELATIVE
        for name in (self.name, self.group.name):
            for kind in first:
                if given.get(f"{kind}_{name}", ABSENT) != ABSENT:
                    return kind
        return ""


@dataclass(frozen=True)
class Tier:
    """Bodies that orbit one centre, within the family of ``head``.

    Attributes
    ----------
    centre
        The columns whose barycentre it is. Any but ``head`` stands for its family.
    if_inside
        Further columns, which join the centre where their orbits are the smaller.
    nested
        Whether its members do that for each other, as in Jacobi elements.
    """

    members: tuple[int, ...]
    head: int
    centre: tuple[int, ...]
    if_inside: tuple[int, ...] = ()
    nested: bool = False


@dataclass(frozen=True)
class Hierarchy:
    """The bodies of a study, whatever their numbers.

    Attributes
    ----------
    jacobi
        Whether orbits are by default about all that comes before, or about the first body alone.
    short
        Whether it was written with ``[system]``, whose planets are in no order.
    """

    groups: tuple[BodyTable, ...]
    jacobi: bool = True
    short: bool = False

    @cached_property
    def bodies(self) -> tuple[Body, ...]:
        """Every column. Asking checks the names."""
        bodies: list[Body] = []
        known: dict[str, tuple[int, ...]] = {}
        for group in self.groups:
            with at(f"[[body]] {group.name}"):
                named = self._named(group, known)
                parent = _common_head(named, bodies) if named else 0 if bodies else -1
                _check_centre(group, named, parent, bodies)
                start = len(bodies)
                for number, name in enumerate(group.members, bool(group.max_count)):
                    bodies.append(Body(name, group, number, parent, named))
                own = {group.name: tuple(range(start, len(bodies)))}
                own |= {body.name: (k,) for k, body in enumerate(bodies[start:], start)}
                if twice := own.keys() & known.keys():
                    raise InputError(f"another body is already named {min(twice)!r}. Rename one.")
                known |= own
        return tuple(bodies)

    def _named(self, group: BodyTable, known: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
        for name in group.around:
            if name in known:
                continue
            if any(name in (other.name, *other.members) for other in self.groups):
                raise InputError(f"around: {name!r} must be listed before what orbits it.")
            advice = suggestion(name, list(known)[:100])
            raise InputError(f"around: no body is named {shown(name)}. {advice}")
        if len(group.around) == 1 and len(known[name := group.around[0]]) > 1:
            raise InputError(
                f'around: {name!r} is a count of bodies. Name one, as in "{name}1", or list '
                "those whose barycentre you mean."
            )
        return tuple(sorted({k for name in group.around for k in known[name]}))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The labels of the ``body`` axis, which in a short study leaves out the star."""
        return tuple(body.name for body in self.bodies[self.short :])

    @cached_property
    def column(self) -> dict[str, int]:
        """Each body's column, by name."""
        return {body.name: k for k, body in enumerate(self.bodies)}

    @cached_property
    def visiting(self) -> tuple[bool, ...]:
        """For each column, whether it is a visitor or comes with one."""
        return tuple(
            any(self.bodies[j].group.visitor for j in _line(k, self.bodies))
            for k in range(len(self.bodies))
        )

    @cached_property
    def small(self) -> tuple[bool, ...]:
        """For each column, whether it is marked as small."""
        return tuple(body.group.small for body in self.bodies)

    @cached_property
    def shared(self) -> frozenset[str]:
        """The fields that are drawn once for all the members of a count."""
        return frozenset(f"{kind}_{group.name}" for group in self.groups for kind in group.shared)

    def source(self, k: int, kind: str, given: Mapping[str, Value]) -> tuple[str, Value | None]:
        """`Body.source` for a column. The paper's planet is placed by ``a_ratio``."""
        if self.short and (k, kind) == (2, "a"):
            return "a_planet", Multiple("a_ratio")
        return self.bodies[k].source(kind, given)

    def placed_by(self, k: int, given: Mapping[str, Value]) -> str:
        """`Body.placed_by` for a column."""
        return "a" if self.short and k == 2 else self.bodies[k].placed_by(given)

    def alike(self, given: Mapping[str, Value]) -> list[range]:
        """The columns, in stretches of bodies that have the same value for every key.

        Only the members of a count can share one. Its first is placed by other keys than the rest.
        """
        owners = (n[len(kind) + 1 :] for n in given for kind in KINDS if n.startswith(kind))
        alone = [self.column[name] for name in owners if name in self.column]
        alone += [stretch.start for stretch in self.tables]
        edges = sorted({*alone, *(k + 1 for k in alone), len(self.bodies)})
        return [range(*ends) for ends in pairwise(edges)]

    def drawn_as(self, alike: range, kind: str, given: Mapping[str, Value]) -> list[str]:
        """The names that `source` gives to a key of each of a stretch of like bodies."""
        if len(alike) == 1 or kind in self.bodies[alike.start].group.shared:
            return [self.source(alike.start, kind, given)[0]] * len(alike)
        return [f"{kind}_{body.name}" for body in self.bodies[alike.start : alike.stop]]

    @cached_property
    def tables(self) -> tuple[range, ...]:
        """The columns of each table."""
        starts = [k for k, body in enumerate(self.bodies) if body.number < 2]
        return tuple(range(*ends) for ends in pairwise([*starts, len(self.bodies)]))

    def tiers(self, with_mass: Sequence[int]) -> list[Tier]:
        """Every body but the first, each after those that its centre depends on.

        Centres leave out the columns that are not ``with_mass``, and the small bodies, except that
        a large visitor passes the barycentre of them all.
        """
        residents = [k for k in with_mass if k > 0 and not self.bodies[k].group.visitor]
        large = [k for k in residents if not self.small[k]]
        tiers = []
        for members, centre in self._centres.items():
            group = self.bodies[members[0]].group
            among = residents if group.visitor and not group.small else large
            tiers.append(self._with_insiders(self._tier(members, centre, among), large))
        return sorted(tiers, key=lambda tier: self._order[tier.members[0]])

    @cached_property
    def _centres(self) -> dict[tuple[int, ...], tuple[int, ...]]:
        """Each tier's members, and the centre that they name."""
        runs = [tuple(self.column[name] for name in group.members) for group in self.groups[1:]]
        if self.short:
            runs = [tuple(range(1, len(self.bodies)))]
        return {run: tuple(sorted(set(self._families(self.bodies[run[0]])))) for run in runs}

    @cached_property
    def _order(self) -> dict[int, tuple[int, int]]:
        """A tier with a centre of its own comes straight after the last body of that centre."""
        order: dict[int, tuple[int, int]] = {}
        for members, centre in self._centres.items():
            body = self.bodies[members[0]]
            if body.group.visitor:
                place = len(self.bodies)
            elif centre:
                place = max(0 if k == body.parent else order[k][0] for k in centre)
            else:
                place = members[0]
            order |= dict.fromkeys(members, (place, members[0]))
        return order

    def _families(self, body: Body) -> Iterator[int]:
        """What ``around`` names, as the head itself or as whole families within the head's."""
        for k in body.named:
            line = _line(k, self.bodies)
            yield line[max(line.index(body.parent) - 1, 0)]

    def _tier(
        self, members: tuple[int, ...], centre: tuple[int, ...], among: Sequence[int]
    ) -> Tier:
        body = self.bodies[members[0]]
        of_the_first = [k for k in among if self.bodies[k].parent == 0]
        if body.group.visitor:
            return Tier(members, 0, (0, *of_the_first))
        if centre or not self.jacobi:
            return Tier(members, body.parent, centre or (0,))
        return Tier(members, 0, (0, *(k for k in of_the_first if k < members[0])), nested=True)

    def _with_insiders(self, tier: Tier, among: Sequence[int]) -> Tier:
        """Add the satellites of the centre's bodies, wherever in the list they are."""
        if not tier.nested and (len(tier.centre) == 1 or tier.head not in tier.centre):
            return tier
        centre = set(tier.centre)
        extra = tuple(
            k
            for k in among
            if self.bodies[k].parent == tier.head
            and k not in centre
            and self._order[k] < self._order[tier.members[0]]
            and (tier.nested or self.bodies[k].named == (tier.head,))
        )
        return Tier(tier.members, tier.head, tier.centre, extra, tier.nested)


def _line(k: int, bodies: Sequence[Body]) -> list[int]:
    """A column, its parent, and so on up to the first body."""
    line = [k]
    while line[-1] > 0:
        line.append(bodies[line[-1]].parent)
    return line


def _common_head(named: Sequence[int], bodies: Sequence[Body]) -> int:
    return max(set.intersection(*(set(_line(k, bodies)) for k in named)))


def _check_centre(
    group: BodyTable, named: Sequence[int], parent: int, bodies: Sequence[Body]
) -> None:
    if small := [bodies[k].group.name for k in named if bodies[k].group.small]:
        raise InputError(
            f"around: {small[0]} is small, and nothing can orbit a small body. Drop small = true "
            "from its table, or leave it out of around."
        )
    if group.visitor and parent != 0:
        raise InputError(
            "a visitor's hyperbola is about the barycentre of the whole system. Drop around."
        )
    if parent == 0 and any(bodies[j].group.visitor for k in named for j in _line(k, bodies)):
        raise InputError(
            "around: a visitor has no barycentre with the bodies that it passes. Name the "
            "visitor alone, or leave it out."
        )
