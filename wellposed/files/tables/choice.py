"""Which of a file's blocks is meant."""

from collections import Counter
from dataclasses import replace

from modeling.errors import InputError, unknown
from wellposed.files.tables.blocks import Block, blocks_of, core_of
from wellposed.files.tables.cells import WORD
from wellposed.files.tables.likeness import NEIGHBOURS, resembles
from wellposed.files.tables.request import Request
from wellposed.files.tables.sheet import Sheet
from wellposed.files.tables.surroundings import Placed, title_key

OUTNUMBERS = 5
"""Among lists of labelled numbers, one with this many times the numbers of all others is the table."""
LISTED = 8


def choose(sheets: list[Sheet], request: Request) -> Placed:
    sheet_name, _, rest = (request.name or "").partition(":")
    if len(sheets) == 1 and sheets[0].title and title_key(sheet_name) == title_key(sheets[0].title):
        request = replace(request, name=rest or None)
    if request.lines is not None:
        return _by_lines(sheets, request.lines, request)
    found = [placed for sheet in sheets for placed in _placed(blocks_of(sheet, request.labelled))]
    if not found:
        last = [sheet.rows[-1] for sheet in sheets if sheet.rows]
        if last:
            raise request.fault(last[0].line, 0, f"{last[0].texts[0][:40]!r} is not a number, nor is any other cell")
        raise InputError(f"{request.where} holds no numbers.")
    meant = _likeliest(found) if request.name is None else _by_title(found, request)
    if request.series:
        meant = [one for one in meant if len(one.block.core) > 1] or meant
    if request.headed and len(meant) > 1:
        meant = _by_headings(meant, request)
    if len(meant) > 1:
        names = _names(meant, found)
        entries = [f"{name} ({len(one.rows):,} rows)" for name, one in zip(names, meant)]
        listing = ", ".join(entries[:LISTED]) + ", ..." * (len(entries) > LISTED)
        raise InputError(
            f"{request.where} holds {len(meant)} tables: {listing}. Name one by its title or its lines, "
            f"as in '{request.where}:{names[0]}' (name={names[0]!r} in Python and TOML)."
        )
    return meant[0]


def _placed(blocks: list[Block]) -> list[Placed]:
    found, floor = [], 0
    for block in blocks:
        found.append(placed := Placed(block, floor))
        floor = placed.rows[-1].line if _full_rows(placed) > 1 and not _labelled(placed) else floor
    return found


def _full_rows(placed: Placed) -> int:
    counts = Counter(row.shape for row in placed.rows)
    return sum(count for shape, count in counts.items() if len(shape) > placed.block.core[-1])


def _labelled(placed: Placed) -> bool:
    """Whether it has the look of settings: names with values."""
    shape = Counter(row.shape for row in placed.rows).most_common(1)[0][0].lstrip()
    return shape.startswith(WORD) or (WORD in shape and len(placed.block.core) == 1)


def _likeliest(found: list[Placed]) -> list[Placed]:
    """Tables of numbers come before lists of settings and single lines, unless those are headed and larger."""
    if len(found) == 1:
        return found
    sizes = {one: _full_rows(one) * len(one.block.core) for one in found}
    plain = [one for one in found if _full_rows(one) > 1 and not _labelled(one)]
    if plain:
        largest = max(sizes[one] for one in plain)
        rivals = [one for one in found if sizes[one] >= largest and (one.own_headings or len(one.block.core) > 2)]
        meant = {*plain, *rivals}
    else:
        largest = max(sizes.values())
        meant = {one for one in found if OUTNUMBERS * sizes[one] > largest}
        meant = {one for one in meant if one.own_headings or not _labelled(one) or sizes[one] == largest}
    for before, after in zip(found, found[1:]):
        if (before in meant) != (after in meant) and _one_table(before, after, before in meant):
            meant |= {before, after}
    return [one for one in found if one in meant]


def _one_table(before: Placed, after: Placed, first_is_main: bool) -> bool:
    """Whether a stray line may have cut them apart, so that neither may be dropped."""
    if before.block.sheet is not after.block.sheet or before.block.core != after.block.core:
        return False
    if first_is_main:
        return not after.own_headings or resembles(after.rows[0], before.rows[::-1][:NEIGHBOURS])
    return resembles(before.rows[-1], after.rows[:NEIGHBOURS])


def _by_title(found: list[Placed], request: Request) -> list[Placed]:
    assert request.name is not None
    distances = {one: distance for one in found if (distance := one.distance_to(request.name)) is not None}
    if not distances:
        sheets = [one.block.sheet.title for one in found if one.block.sheet.title]
        raise unknown(f"{request.where}, table", request.name, [*sheets, *_names(_likeliest(found), found)])
    named = list(distances)
    if all(_labelled(one) for one in named):
        named = [one for one in named if distances[one] == min(distances.values())]
    kept = _likeliest(named)
    # What follows a stray line has no title of its own, and is not left out in silence.
    rest = [b for a, b in zip(found, found[1:]) if a in kept and b not in kept and _cut_from(a, b)]
    return kept + rest


def _cut_from(before: Placed, after: Placed) -> bool:
    close = after.rows[0].line - before.rows[-1].line <= 2
    return close and not _labelled(before) and _one_table(before, after, True) and _runs_on(before, after)


def _runs_on(before: Placed, after: Placed) -> bool:
    """A new table starts its first column again."""
    j = before.block.core[0]
    return after.rows[0].cell(j) != before.rows[0].cell(j) and len(after.above[0].shape) == after.width > 1


def _by_headings(meant: list[Placed], request: Request) -> list[Placed]:
    headed = [one for one in meant if all(map(one.has, request.headed))]
    if not headed:
        missing = next((name for name in request.headed if not any(one.has(name) for one in meant)), None)
        if missing is not None:
            known = [text for one in meant for line in one.own_headings for text in line if text]
            raise unknown(f"{request.where}, column", missing, known)
    # Rows like these without headings of their own may be the rest of the same table.
    cores = {one.block.core for one in headed}
    return [one for one in meant if not headed or one in headed or one.block.core in cores and _unsure(one, meant)]


def _unsure(one: Placed, meant: list[Placed]) -> bool:
    k = meant.index(one)
    return not one.own_headings or (k > 0 and _cut_from(meant[k - 1], one))


def _by_lines(sheets: list[Sheet], lines: range, request: Request) -> Placed:
    filled = [sheet for sheet in sheets if sheet.rows] or sheets
    if len(filled) > 1:
        example = f"{request.where}:{filled[0].title}:{request.name}"
        raise InputError(f"{request.where} has {len(filled)} sheets. Name one before the lines, as in '{example}'.")
    sheet = filled[0]
    inside = [k for k, row in enumerate(sheet.rows) if row.line in lines]
    start = next((k for k in inside if not sheet.rows[k].wordy), None)
    core = () if start is None else core_of(sheet.rows[start : inside[-1] + 1], request.labelled)
    if start is None or not core:
        raise InputError(f"{request.where} holds no numbers in the lines {request.name}.")
    return Placed(Block(sheet, start, inside[-1] + 1, core))


def _names(meant: list[Placed], found: list[Placed]) -> list[str]:
    """For each, the shortest name that picks it."""
    names, per_sheet = [], Counter(one.block.sheet for one in meant)
    for one in meant[: 2 * LISTED]:
        sheet = one.block.sheet
        alike = [other for other in found if other.block.sheet is sheet and other.distance_to(one.title) is not None]
        titled = 0 < len(one.title) <= 40 and "'" not in one.title and alike and _likeliest(alike) == [one]
        own = one.title if titled and not one.title.replace("-", "").isdecimal() else one.block.span
        names.append(own if not sheet.title else sheet.title if per_sheet[sheet] == 1 else f"{sheet.title}:{own}")
    return names + [one.block.span for one in meant[2 * LISTED :]]
