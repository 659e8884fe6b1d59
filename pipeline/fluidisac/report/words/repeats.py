"""Says once what holds for several sites. The console reads this, and must start without pandas."""

from collections import defaultdict
from collections.abc import Mapping, Sequence


def sites_by_line(lines: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """From each site's lines, such as its warnings: each distinct line, with the sites that have it."""
    sites = defaultdict(list)
    for site, own in lines.items():
        for line in dict.fromkeys(own):
            sites[line].append(site)
    return dict(sites)
