"""Finding an index by name."""

import re
from collections.abc import Mapping
from types import MappingProxyType

from jaxdiet._errors import InputError
from jaxdiet._indices.custom import IndexSettings
from jaxdiet._indices.hefi import HEFI2019
from jaxdiet._indices.hei import HEI2005, HEI2010, HEI2015, HEI2020, HEI_TODDLERS_2020
from jaxdiet._indices.tables import Index
from jaxdiet._names import find_name, suggestion

BUILT_IN: Mapping[str, Index] = MappingProxyType(
    {index.name: index for index in (HEI2005, HEI2010, HEI2015, HEI2020, HEI_TODDLERS_2020, HEFI2019)}
)


def _squeeze(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def get_index(name: str, custom: Mapping[str, IndexSettings] = MappingProxyType({})) -> Index:
    """Return a built-in index, whatever the case and punctuation of its name, or one of the user's own."""
    built_in = {_squeeze(key): index for key, index in BUILT_IN.items()}
    for key in custom:
        if _squeeze(key) in built_in:
            raise InputError(f"[indices.{key}]: {built_in[_squeeze(key)].title} is built in. Give yours another name.")
    if (own := find_name(name, custom)) is not None:
        return custom[own].build(own)
    if _squeeze(name) in built_in:
        return built_in[_squeeze(name)]
    known = [*BUILT_IN, *custom]
    advice = suggestion(name, known)
    if advice.startswith("Did you mean"):
        advice += f" The indices are {', '.join(known)}."
    raise InputError(f"There is no index '{name}'. {advice}")
