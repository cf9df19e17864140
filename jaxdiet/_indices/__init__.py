"""Diet-quality indices: tables of standards, scored by one pure function. Importing this loads no pandas."""

from jaxdiet._indices.catalog import BUILT_IN, get_index
from jaxdiet._indices.custom import ComponentSettings, IndexSettings
from jaxdiet._indices.scoring import score_arrays
from jaxdiet._indices.tables import TOTAL_SCORE, Component, Index

__all__ = [
    "BUILT_IN",
    "TOTAL_SCORE",
    "Component",
    "ComponentSettings",
    "Index",
    "IndexSettings",
    "get_index",
    "score_arrays",
]
