"""One day's intake for each family of indices."""

US_DAY = {
    "energy": 2000.0,
    "total_fruit": 1.0,
    "whole_fruit": 0.5,
    "vegetables": 1.2,
    "dark_green": 0.1,
    "legumes": 0.25,
    "whole_grains": 1.0,
    "refined_grains": 6.0,
    "dairy": 1.5,
    "protein_foods": 4.5,
    "seafood_plant": 0.4,
    "unsaturated_fat": 45.0,
    "saturated_fat": 25.0,
    "sodium": 3200.0,
    "added_sugars": 15.0,
    "solid_fats": 35.0,
    "alcohol": 40.0,
}
# The same day once its legumes are allocated: 0.5 oz eq to meat and beans, and 0.125 cup eq to vegetables.
US_DAY_2005 = US_DAY | {
    "total_vegetables": 1.325,
    "dol": 0.325,
    "total_grains": 7.0,
    "milk": 1.5,
    "meat_beans": 5.0,
    "oil": 18.0,
    "sofaas": 835.0,
}
CANADIAN_DAY = US_DAY | {
    "free_sugars": 70.0,
    "vegetables_fruits": 4.0,
    "whole_grain_foods": 1.0,
    "other_grain_foods": 3.0,
    "animal_protein_foods": 2.0,
    "plant_protein_foods": 0.5,
    "other_foods": 4.5,
    "water": 1200.0,
    "milk": 258.0,
    "plant_beverages": 0.0,
    "other_beverages": 400.0,
}


def day_for(name):
    return {"hei2005": US_DAY_2005, "hefi2019": CANADIAN_DAY}.get(name, US_DAY)
