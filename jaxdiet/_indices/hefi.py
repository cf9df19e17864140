"""The standards of Canada's Healthy Eating Food Index (Brassard et al. 2022, doi:10.1139/apnm-2021-0415)."""

from collections.abc import Mapping
from types import ModuleType

from jaxdiet._indices.hei import fatty_acids, percent_of_energy, saturated_fat, sodium
from jaxdiet._indices.tables import Amounts, Component, Index, terms

GRAMS_PER_REFERENCE_AMOUNT = 258.0  # of milk or a plant beverage
KCAL_PER_G_SUGAR = 4.0

_UNITS = {
    "energy": "kcal",
    "vegetables_fruits": "RA",
    "whole_grain_foods": "RA",
    "other_grain_foods": "RA",
    "animal_protein_foods": "RA",
    "plant_protein_foods": "RA",
    "other_foods": "RA",
    "water": "g",
    "milk": "g",
    "plant_beverages": "g",
    "other_beverages": "g",
    "saturated_fat": "g",
    "unsaturated_fat": "g",
    "free_sugars": "g",
    "sodium": "mg",
}


def _totals(xp: ModuleType, amounts: Mapping[str, Amounts]) -> dict[str, Amounts]:
    plant = amounts["plant_protein_foods"] + amounts["plant_beverages"] / GRAMS_PER_REFERENCE_AMOUNT
    protein = amounts["animal_protein_foods"] + amounts["milk"] / GRAMS_PER_REFERENCE_AMOUNT + plant
    grains = amounts["whole_grain_foods"] + amounts["other_grain_foods"]
    healthy = amounts["water"] + amounts["milk"] + amounts["plant_beverages"]
    return {
        "plant": plant,
        "protein": protein,
        "grains": grains,
        "foods": amounts["vegetables_fruits"] + grains + protein + amounts["other_foods"],
        "healthy": healthy,
        "beverages": healthy + amounts["other_beverages"],
    }


def _share(name: str, title: str, part: str, whole: str, standard: float, maximum: float) -> Component:
    return Component(name, title, f"share of {whole}", (0.0, standard), (0.0, maximum), terms(part), terms(whole))


HEFI2019 = Index(
    name="hefi2019",
    title="HEFI-2019",
    inputs=tuple(_UNITS),
    components=(
        _share("vegetables_fruits", "Vegetables and fruits", "vegetables_fruits", "foods", 0.5, 20.0),
        _share("whole_grain_foods", "Whole-grain foods", "whole_grain_foods", "foods", 0.25, 5.0),
        _share("grain_ratio", "Grain foods ratio", "whole_grain_foods", "grains", 1.0, 5.0),
        _share("protein_foods", "Protein foods", "protein", "foods", 0.25, 5.0),
        # The reference programs put this knot just above one half.
        _share("plant_protein", "Plant-based protein foods", "plant", "protein", 0.50000001, 5.0),
        _share("beverages", "Beverages", "healthy", "beverages", 1.0, 10.0),
        fatty_acids((1.1, 2.6), (0.0, 5.0)),
        saturated_fat((10.0, 15.0), (5.0, 0.0)),
        percent_of_energy(
            "free_sugars", "Free sugars", (10.0, 20.0), (10.0, 0.0), (("free_sugars", KCAL_PER_G_SUGAR),)
        ),
        sodium((0.9, 2.0), (10.0, 0.0)),
    ),
    units=_UNITS,
    ages=(2, None),
    prepare=_totals,
)
