"""Which of CDC's and USDA's columns add up to each input of the Healthy Eating Index."""

from collections.abc import Mapping

import pandas as pd

from jaxdiet._indices.hei import OZ_PER_CUP_LEGUMES

Sums = Mapping[str, tuple[str, ...]]

FROM_NUTRIENTS: Sums = {
    "energy": ("KCAL",),
    "saturated_fat": ("SFAT",),
    "unsaturated_fat": ("MFAT", "PFAT"),
    "sodium": ("SODI",),
    "alcohol": ("ALCO",),
}
FROM_FPED: Sums = {
    "total_fruit": ("F_TOTAL",),
    "whole_fruit": ("F_CITMLB", "F_OTHER"),
    "vegetables": ("V_TOTAL",),
    "dark_green": ("V_DRKGR",),
    "legumes": ("V_LEGUMES",),
    "legumes_oz": ("PF_LEGUMES",),
    "whole_grains": ("G_WHOLE",),
    "refined_grains": ("G_REFINED",),
    "dairy": ("D_TOTAL",),
    "protein_foods": ("PF_MPS_TOTAL", "PF_EGGS", "PF_NUTSDS", "PF_SOY"),
    "seafood_plant": ("PF_SEAFD_HI", "PF_SEAFD_LOW", "PF_NUTSDS", "PF_SOY"),
    "added_sugars": ("ADD_SUGARS",),
    "solid_fats": ("SOLID_FATS",),
}
# MPED's F_CITMLB and F_OTHER include juice, so whole fruit has to come from a table of its own.
FROM_MPED: Sums = {
    "total_fruit": ("F_TOTAL",),
    "whole_fruit": ("WHOLEFRT",),
    "vegetables": ("V_TOTAL",),
    "dark_green": ("V_DRKGR",),
    "legumes": ("LEGUMES",),
    "whole_grains": ("G_WHL",),
    "refined_grains": ("G_NWHL",),
    "dairy": ("D_TOTAL",),
    "protein_foods": ("M_MPF", "M_EGG", "M_NUTSD", "M_SOY"),
    "seafood_plant": ("M_FISH_HI", "M_FISH_LO", "M_NUTSD", "M_SOY"),
    "added_sugars": ("ADD_SUG",),
    "solid_fats": ("DISCFAT_SOL",),
}
INPUTS = ("energy", *FROM_FPED, *(name for name in FROM_NUTRIENTS if name != "energy"))
DECIMALS = 10  # far finer than the data, yet it clears the binary noise of SAS's number format and of sums


def add_up(frame: pd.DataFrame, sums: Sums) -> pd.DataFrame:
    """Every input whose columns are all there. One missing part makes the sum missing."""
    inputs = {
        name: frame[list(parts)].sum(axis="columns", skipna=False).round(DECIMALS)
        for name, parts in sums.items()
        if all(part in frame for part in parts)
    }
    if "legumes" in inputs and "legumes_oz" not in inputs:
        inputs["legumes_oz"] = OZ_PER_CUP_LEGUMES * inputs["legumes"]
    return pd.DataFrame(inputs, index=frame.index)
