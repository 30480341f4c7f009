"""Bringing a fit that an earlier release stored into today's form."""

import re
from typing import Any

import xarray as xr

from bayesmas.case.axes import ORDERED
from bayesmas.case.paths import listed_name
from bayesmas.errors import InputError
from bayesmas.formats import case_file

_BY_POSITION = re.compile(rf"\.({'|'.join(ORDERED)})\.(\d+)(?=$|[._\[])")
_NAMING = ("name", "coordinate")


def with_lists_by_label(tree: xr.DataTree) -> xr.DataTree:
    """A prior in a list by age, year or length was named by its position, and is now by label."""
    if "posterior" not in tree or not any(map(_BY_POSITION.search, tree["posterior"].data_vars)):
        return tree
    try:
        case = case_file.from_json(tree.attrs["case"])
    except InputError:  # A user's own kind of curve is not defined yet, but the draws still open.
        return tree

    def renamed(name: Any) -> str:
        while match := next(filter(is_of_a_list, _BY_POSITION.finditer(name)), None):
            name = by_label(match) + name[match.end() :]
        return str(name)

    def by_label(match: re.Match[str]) -> str:
        label = case.labels[match[1]][int(match[2])]
        return f"{match.string[: match.start()]}.{listed_name(match[1], label)}"

    def is_of_a_list(match: re.Match[str]) -> bool:
        if int(match[2]) >= len(case.labels[match[1]]):
            return False
        return any(f"{site}.".startswith(f"{by_label(match)}.") for site in case.outline.sites)

    groups = {}
    for path, group in tree.children.items():
        own = group.to_dataset()
        own = own.rename({name: renamed(name) for name in own.variables if renamed(name) != name})
        labels = {d: [*map(renamed, own[d].to_numpy())] for d in _NAMING if d in own.coords}
        groups[path] = own.assign_coords(labels)
    result = xr.DataTree.from_dict(groups)
    result.attrs = tree.attrs
    return result
