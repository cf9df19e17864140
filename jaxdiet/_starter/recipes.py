"""The ways in which a file may hold an index's inputs, as expressions in its columns."""

from collections.abc import Collection

from jaxdiet._nhanes.inputs import FROM_FPED, FROM_MPED, FROM_NUTRIENTS, Sums

Recipes = dict[str, list[str]]

# Each total of an index that contains another input: that input, and the name of what is left.
NESTED = {
    "total_fruit": ("whole_fruit", "fruit_juice"),
    "vegetables": ("dark_green", "other_vegetables"),
    "protein_foods": ("seafood_plant", "meat_poultry_eggs"),
    "total_vegetables": ("dol", "other_vegetables"),
    "total_grains": ("whole_grains", "refined_grains"),
}
# Zhang et al. (2011) model the energy that is left after these.
ENERGY_FROM_PARTS = "other_energy + 9 * saturated_fat + sofaas"
PUBLISHED_EPISODIC = {"hei2005": ("fruit_juice", "whole_fruit", "other_vegetables", "dol", "whole_grains", "milk")}

SYNONYMS = {
    "energy": ("kcal", "calories", "energy_kcal"),
    "sodium": ("sodium_mg",),
    "saturated_fat": ("sfa", "sat_fat", "satfat"),
    "oil": ("oils",),
    "added_sugars": ("added_sugar",),
    "whole_grains": ("whole_grain",),
    "refined_grains": ("refined_grain",),
}

_ANY_FILE: Recipes = {"unsaturated_fat": ["mufa + pufa", "monounsaturated_fat + polyunsaturated_fat"]}
# USDA's own parts are exact zeros on days when a total less its other parts is a rounding error.
_FPED: Recipes = {
    "fruit_juice": ["F_JUICE"],
    "meat_poultry_eggs": ["PF_MEAT + PF_CUREDMEAT + PF_ORGAN + PF_POULT + PF_EGGS"],
    "orange_vegetables": ["V_REDOR_OTHER"],
}
_MPED: Recipes = {
    "fruit_juice": ["FRTJUICE"],
    "meat_poultry_eggs": ["M_MEAT + M_ORGAN + M_FRANK + M_POULT + M_EGG"],
    "orange_vegetables": ["V_ORANGE"],
    "oil": ["DISCFAT_OIL"],
}
_HEI2005: Recipes = {
    "legumes_as_protein": ["min(4 * legumes, max(2.5 * energy / 1000 - protein_foods, 0))"],
    "meat_beans": ["protein_foods + legumes_as_protein"],
    "dol": ["dark_green + orange_vegetables + (legumes - legumes_as_protein / 4)"],
    "total_vegetables": ["vegetables + (legumes - legumes_as_protein / 4)"],
    "milk": ["dairy"],
    "sofaas": ["9 * solid_fats + 16 * added_sugars + 7 * alcohol"],
}
REMARKS = {
    "legumes_as_protein": "Each day's legumes first bring protein foods up to 2.5 oz eq per 1000 kcal.",
    "sofaas": "An approximation for adults: it counts the alcohol of drinks, and not their carbohydrate.",
    "orange_vegetables": "USDA's nearest group to the orange vegetables of HEI-2005.",
}


def _added(sums: Sums) -> Recipes:
    return {name: [" + ".join(parts)] for name, parts in sums.items()}


def recipes_for(index_name: str, columns: Collection[str]) -> Recipes:
    """Recipes may name columns, or inputs that have recipes of their own."""
    upper = {name.upper() for name in columns}
    tables = [_ANY_FILE, _added(FROM_NUTRIENTS)]
    # F_CITMLB and F_OTHER are whole fruit only where juice has a column of its own.
    fped, mped = "F_JUICE" in upper, "M_MPF" in upper
    if fped:
        tables += [_added(FROM_FPED), _FPED]
    if mped:
        tables += [_added(FROM_MPED), _MPED]
    if index_name == "hei2005":
        tables.append(_HEI2005)
    recipes: Recipes = {}
    for table in tables:
        for name, expressions in table.items():
            recipes.setdefault(name, []).extend(expressions)
    if fped and mped:  # pooled releases: each row has one set of columns or the other
        for name in _FPED.keys() & _MPED.keys():
            recipes[name].insert(0, f"where(missing(F_JUICE), {_MPED[name][0]}, {_FPED[name][0]})")
        recipes["oil"].insert(0, "where(missing(F_JUICE), DISCFAT_OIL, OILS)")
    return recipes
