import pytest
from pydantic import ValidationError

from jaxdiet._design import DesignSettings
from jaxdiet._errors import InputError

CLUSTERED = {"weight": "w", "stratum": "s", "psu": "p"}
SUPPLIED = {"weight": "w", "replicate_weights": "r*", "supplied_as": "brr", "fay": 0.5}


@pytest.mark.parametrize(
    ("keys", "defaults"),
    [
        (CLUSTERED, {"replicates": "brr", "fay": 0.3}),
        ({"psu": "p"}, {"replicates": "bootstrap", "count": 200}),
        ({**CLUSTERED, "fay": 0}, {"replicates": "brr"}),
        (SUPPLIED, {"replicates": "supplied"}),
    ],
)
def test_defaults_follow_the_design_and_survive_json(keys, defaults):
    resolved = DesignSettings(**keys).resolved()
    assert resolved == DesignSettings(**keys, **defaults)
    assert DesignSettings.model_validate(resolved.model_dump(mode="json")) == resolved


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fay": 0.3}, "'fay' has no effect .*bootstrap.*the default"),
        ({**CLUSTERED, "count": 50}, "'count' has no effect"),
        ({"replicates": "none", "lone_psu": "merge"}, "'lone_psu' has no effect"),
        ({"replicates": "none", "poststratify": "sex"}, "'poststratify' has no effect"),
        ({"scale": 0.1}, "'scale' has no effect"),
        ({"totals": {"f": 1}}, "needs 'poststratify'"),
        ({"replicates": "supplied"}, "needs their columns"),
        ({"weight": "w", "replicate_weights": "r*"}, "either supplied_as"),
        ({**SUPPLIED, "scale": 1}, "not both"),
        ({**SUPPLIED, "fay": None}, "needs 'fay'"),
        ({**SUPPLIED, "weight": None}, "need 'weight'"),
        ({**CLUSTERED, "fay": 1}, "less than or equal to 0.9"),
        ({"count": 1}, "greater than or equal to 2"),
    ],
)
def test_incoherent_keys_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        DesignSettings(**keys)


def test_an_override_sets_aside_what_it_makes_irrelevant():
    typed = DesignSettings(**CLUSTERED, fay=0.5, lone_psu="merge", poststratify="sex")
    assert typed.with_kind("brr") == typed
    assert typed.with_kind("none") == DesignSettings(**CLUSTERED, replicates="none")
    assert (typed.with_kind("jackknife").fay, typed.with_kind("jackknife").lone_psu) == (None, "merge")
    assert DesignSettings(**SUPPLIED, df=9).with_kind("brr") == DesignSettings(weight="w", replicates="brr")
    with pytest.raises(InputError, match="needs their columns"):
        typed.with_kind("supplied")
    with pytest.raises(InputError, match="Did you mean 'jackknife'"):
        typed.with_kind("jacknife")


def test_columns_come_in_the_files_spelling():
    available = ["id", "W", "S", "P", "R2", "R1", "Sex"]
    assert DesignSettings(**CLUSTERED, poststratify=["sex", "s"]).columns(available) == ["W", "S", "P", "Sex"]
    assert DesignSettings(**SUPPLIED).columns(available) == ["W", "R1", "R2"]
    assert DesignSettings(**SUPPLIED, replicate_file="other.csv").columns(available) == ["W"]
    with pytest.raises(InputError, match=r"\[design\] weight: there is no column 'wt'"):
        DesignSettings(weight="wt").columns(available)
