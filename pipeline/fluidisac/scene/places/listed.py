"""The places that a site lists for its users or targets."""

from fluidisac import limits
from fluidisac.files.notes import Notes
from fluidisac.files.points import ListedPoint, read_points
from fluidisac.scene.settings import Targets, Users


def _distinct(points: list[ListedPoint], height_m: float) -> list[ListedPoint]:
    """The first point at each position. `height_m` is that of the points that give none."""
    first = dict[frozenset[tuple[str, float]], ListedPoint]()
    for point in points:
        first.setdefault(frozenset(({"height": height_m} | point.values).items()), point)
    return list(first.values())


def listed_points(group: Users, notes: Notes) -> list[ListedPoint]:
    """None, for a group that is sampled. Rows that repeat a position, as in a drive test, are one user."""
    if isinstance(group, Targets):
        if group.file:
            return read_points(group.file, limits.TARGETS, notes)
        return [
            ListedPoint(f"targets.positions_m[{index}]", dict(zip(("x", "y", "height"), place, strict=True)))
            for index, place in enumerate(group.positions_m or ())
        ]
    rows = read_points(group.file, limits.SITE_USERS, notes) if group.file else []
    users = _distinct(rows, group.height_m)
    notes["rows that repeat an earlier position, and so are no further users"] += len(rows) - len(users)
    return users


def user_count(users: Users) -> int:
    """How many users a site will have, which is known before its scene is built."""
    return len(listed_points(users, Notes())) or users.count
