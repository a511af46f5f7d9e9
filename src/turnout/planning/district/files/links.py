"""Checks the columns `site`, `site_canal` and `pump`, which tie a district's rows to gateways."""

from collections.abc import Hashable, Sequence

from turnout.config.schema.site import Site
from turnout.irrigation.district.model import District
from turnout.readers.problems import Problem


def link_problems(district: District) -> list[Problem]:
    """Find rows that name the same canal or pump of a site, which would be counted twice.

    It is also a problem if no row names a site.
    """
    claims: list[tuple[Hashable, str]] = []
    canals_named = {block.site for block in district.blocks if block.site_canal is None}
    for block in (block for block in district.blocks if block.site):
        canal = None if block.site in canals_named else block.site_canal
        claims.append((("canal", block.site, canal), f'block "{block.name}"'))
    for well in (well for well in district.wells if well.site):
        claims.append((("pump", well.site, well.pump or well.name), f'well "{well.name}"'))
    if not claims:
        return [Problem((), "no block or well has a gateway", "add the column `site`")]
    firsts: dict[Hashable, str] = {}
    return [
        Problem(
            (),
            f"{firsts[part]} and {row} name the same canal or pump of one site",
            "give each its own `site_canal` or `pump`",
        )
        for part, row in claims
        if firsts.setdefault(part, row) != row
    ]


def site_problems(district: District, sites: Sequence[Site]) -> list[Problem]:
    """Find the canals and pumps that the rows name and these site files lack."""
    by_name, problems = {site.site.name: site for site in sites}, link_problems(district)
    for block in district.blocks:
        canals = by_name[block.site].canals if block.site in by_name else None
        if canals is not None and not (
            block.site_canal in canals if block.site_canal else len(canals) == 1
        ):
            cause = (
                f'it is not clear which canal of site "{block.site}" serves block "{block.name}"'
            )
            problems.append(Problem((), cause, "name it in the column `site_canal`"))
    for well in district.wells:
        site, name = by_name.get(well.site or ""), well.pump or well.name
        if site and not (name in site.pumps and site.pumps[name].feeds_canal):
            cause = f'site "{well.site}" has no pump "{name}" with feeds_canal'
            problems.append(Problem((), cause, "name it in the column `pump`"))
    return problems
