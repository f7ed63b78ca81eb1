"""Who prices each lot. Published inventories often give a kind of owner in place of a name."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence

from epec import EpecWarning, InputError
from epec.files import Table, is_blank

from .market import Lot
from .settings import LotsFile

# "Public" and "municipal" are not here, since a town does price its own lots together.
_CATEGORIES = re.compile(
    r"private(ly)?(owned|operated|owner|operator|company|sector)?|commercial|independent|individual|business"
    r"|unknown|unspecified|undefined|not(known|specified|stated|available|applicable)|nodata|tb[acd]|\?+"
    r"|others?|various|misc(ellaneous)?|multiple|mixed"
    r"|priv[ée]e?s?|particuliers?|inconnue?|autres?|divers|nonrenseign[ée]e?"
    r"|privat|unbekannt|sonstige[sr]?|andere|keineangabe|particulier|onbekend|overige?"
    r"|privad[oa]|particular|desconocid[oa]|otr[oa]s?|privat[oa]|sconosciuto|altr[oi]"
)
_SHOWN = 8


def plain(owner: str) -> str:
    """The name without its case, spaces, commas and full stops."""
    return re.sub(r"[\s.,]", "", unicodedata.normalize("NFKC", owner).casefold())


def is_category(owner: str) -> bool:
    return bool(_CATEGORIES.fullmatch(re.sub("[_-]", "", plain(owner))))


def real_owners(*sources: LotsFile) -> set[str]:
    """The plain names that the settings say are firms, whatever they look like."""
    return {plain(name) for source in sources for name in (*source.real_owner, source.defaults.owner)}


def without_categories(table: Table, owners: Sequence[str], source: LotsFile, is_inventory: bool) -> list[str]:
    """The owners, with an empty one for each lot whose cell names no common owner."""
    named, firms = set(map(plain, source.no_owner)), real_owners(source)
    counts = Counter(owner for owner in owners if owner)
    for value in source.no_owner:
        if not any(plain(value) == plain(cell) for cell in (table.whole or table.cells).get("owner", ())):
            _warn(table, f'no_owner names "{value}", which no row has as its owner. Check its spelling.')
    for value in source.real_owner:
        if plain(value) in named:
            raise InputError(f'{table.path}: "{value}" is in both no_owner and real_owner. Keep it in one.')
    if idle := [value for value in source.real_owner if not is_category(value)]:
        notice = f'real_owner has no effect on "{idle[0]}", which is not taken for a category.'
        _warn(table, f"{notice} It joins no owners: for that, give their lots the same owner in the file.")
    apart = {owner for owner in counts if plain(owner) in named}
    alike = Counter(map(plain, owners))
    for owner, count in counts.items():
        if alike[plain(owner)] == 1 or plain(owner) in named | firms or not is_category(owner):
            continue
        seen = f'the owner "{owner}" looks like a category'
        if is_inventory:
            apart.add(owner)
            _warn(table, f'{seen}, so its lots are rivals. If it is one firm, set real_owner = ["{owner}"].')
        elif count > 1:
            remedy = f'To make them rivals, leave the cells empty or set no_owner = ["{owner}"] under [lots].'
            _warn(table, f"{seen}, yet its {count} lots are priced together as one firm. {remedy}")
    return ["" if owner in apart else owner for owner in owners]


def show_shares(table: Table, lots: Sequence[Lot]) -> None:
    """List the owners where the file gives several public lots to one, since that shapes the whole result."""
    cells = table.texts("owner", "")
    given = Counter(cell for cell, lot in zip(cells, lots, strict=True) if not is_blank(cell) and not lot.private)
    if max(given.values(), default=0) < 2:
        return
    held: dict[str, list[float]] = {}
    for lot in lots:
        held.setdefault(lot.owner, []).append(lot.capacity)
    total, alone = sum(lot.capacity for lot in lots), held.pop("", [])
    ranked = sorted(held.items(), key=lambda item: -sum(item[1]))
    groups = [(f'"{owner}"', spaces) for owner, spaces in ranked[:_SHOWN]]
    groups += [("other owners", [x for _, spaces in ranked[_SHOWN:] for x in spaces]), ("priced on their own", alone)]
    shares = [f"{name} {sum(x) / total:.0%} ({len(x)} lot{'s' * (len(x) > 1)})" for name, x in groups if x]
    advice = " Each owner prices its lots together; list any that is a mere category in no_owner."
    _warn(table, f"shares of the {total:,.0f} spaces: {', '.join(shares)}.{advice if held else ''}")


def _warn(table: Table, notice: str) -> None:
    warnings.warn(f"{table.path}: {notice}", EpecWarning, stacklevel=3)
