"""Each number stands beside the R call that made it; `surveys.py` has the set-up."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.design.surveys import build, mean_and_se, se_of_total, survey
from tests.shared import shared_path

D = survey()
EXACT = pytest.mark.parametrize("kind", ["brr", "jackknife"])
CLOSE = 2e-6  # replicate weights are in single precision


@EXACT
@pytest.mark.parametrize(
    ("keys", "se"),
    [
        ({}, 691.941971315),  # SE(svytotal(~y, s))
        ({"stratum": None}, 3071.87279766),  # ... svydesign(~psu, weights=~weight, data=d)
        ({"psu": None}, 794.417514602),  # ... svydesign(~1, strata=~stratum, weights=~weight, data=d)
        ({"psu": None, "stratum": None}, 799.27321478),  # ... svydesign(~1, weights=~weight, data=d)
    ],
)
def test_totals(kind, keys, se):
    assert se_of_total(build(D, replicates=kind, **keys), D.y) == approx(se, CLOSE)


@EXACT
def test_a_subpopulation_keeps_the_whole_design(kind):
    se = 1308.15990613  # SE(svytotal(~y, subset(s, y > 15)))
    assert se_of_total(build(D, replicates=kind), D.y * (D.y > 15)) == approx(se, CLOSE)
    assert se_of_total(build(D.assign(weight=D.weight * (D.y > 15)), replicates=kind), D.y) == approx(se, CLOSE)


def test_the_bootstrap_is_right_on_average():
    # A standard error from 2,000 replicates has a relative error of about 1 / sqrt(4000).
    assert se_of_total(build(D, replicates="bootstrap", count=2000), D.y) == approx(691.941971315, 3 / 4000**0.5)


def test_jackknife_intervals():
    design = build(D, replicates="jackknife")  # j <- as.svrepdesign(s, "JKn")
    mean, se = mean_and_se(design, D.y)
    assert design.variance.df == 13  # degf(j)
    assert se == approx(0.689023842164, CLOSE)  # SE(svymean(~y, j))
    # confint(svymean(~y, j), df=degf(j))
    assert design.variance.interval(mean, se) == approx((9.40263095842, 12.37972198275), CLOSE)
    # confint(svyciprop(~I(y > 15), j, method="xlogit"))
    limits = design.variance.interval(*mean_and_se(design, D.y > 15), share=True)
    assert limits == approx((0.168877263609, 0.483233457918), CLOSE)


def test_poststratification():
    design = build(D, replicates="jackknife", poststratify="sex", totals={"f": 500, "m": 480})
    # SE(svymean(~y, postStratify(j, ~sex, data.frame(sex=c("f", "m"), Freq=c(500, 480)))))
    assert mean_and_se(design, D.y)[1] == approx(0.708754036759, CLOSE)


# l <- d[!(d$stratum == 3 & d$psu == 2), ]; SE(svytotal(~y, <design>))
@EXACT
@pytest.mark.parametrize(
    ("choice", "se", "df"),
    [
        # options(survey.lonely.psu="certainty"); svydesign(~psu, strata=~stratum, weights=~weight, nest=TRUE, data=l)
        ("certainty", 689.970181723, 12),
        # svydesign(~I(10 * stratum + psu), strata=~I(ifelse(stratum == 3, 4, stratum)), weights=~weight, data=l)
        ("merge", 694.158782028, 13),
    ],
)
def test_a_lone_psu(kind, choice, se, df):
    people = D[(D.stratum != 3) | (D.psu != 2)]
    design = build(people, replicates=kind, lone_psu=choice)
    assert (se_of_total(design, people.y), design.variance.df) == (approx(se, CLOSE), df)
    assert [finding.code for finding in design.findings] == ["lone_psu"]


# w <- sapply(1:8, function(r) d$weight * (0.5 + ((i + 1) * r) %% 11 / 10))
# SE(svymean(~y, svrepdesign(data=d, weights=~weight, repweights=w, mse=TRUE, <arguments>)))
@pytest.mark.parametrize(
    ("keys", "se"),
    [
        ({"supplied_as": "brr", "fay": 0.5}, 0.445647240964),  # type="Fay", rho=0.5
        ({"supplied_as": "brr", "fay": 0}, 0.222823620482),  # type="BRR"
        ({"supplied_as": "jackknife"}, 0.589535886027),  # type="JK1", scale=7/8
        ({"supplied_as": "sdr"}, 0.445647240964),  # type="successive-difference"
        ({"scale": 1 / 7}, 0.23820847015),  # type="bootstrap"
        ({"supplied_as": "bootstrap"}, 0.23820847015 * (7 / 8) ** 0.5),  # the same, over R where R has R - 1
        ({"scale": [r / 10 for r in range(1, 9)]}, 0.362298704508),  # type="other", scale=1, rscales=1:8/10
    ],
)
def test_supplied_weights(keys, se):
    people = D.assign(**{f"w{r}": D.weight * (0.5 + D.person * r % 11 / 10) for r in range(1, 9)})
    assert mean_and_se(build(people, replicate_weights="w?", **keys), D.y)[1] == approx(se, CLOSE)


# s <- svydesign(~SDMVPSU, strata=~SDMVSTRA, weights=~WTDRD1, nest=TRUE, data=n[!duplicated(n$SEQN), ])
# degf(s); SE(svytotal(~RIDAGEYR, s)); SE(svymean(~RIDAGEYR, as.svrepdesign(s, "JKn")))
@pytest.mark.parametrize(
    ("cycle", "count", "df", "total", "mean"),
    [
        ("2009_2010", 20, 16, 674222124.639, 0.459173350399),
        ("2011_2012", 20, 17, 808160252.944, 0.673990495702),
        ("2017_2018", 16, 15, 403903371.703, 0.565265572743),
    ],
)
def test_nhanes(cycle, count, df, total, mean):
    names = {"SEQN": "person", "SDMVSTRA": "stratum", "SDMVPSU": "psu", "WTDRD1": "weight", "RIDAGEYR": "age"}
    recalls = pd.read_csv(shared_path(f"data/nhanes_{cycle}.csv.gz"), usecols=list(names), dtype=np.float64)
    people = recalls.rename(columns=names).drop_duplicates("person")
    design = build(people)
    assert (len(design.replicates), design.variance.df, design.findings) == (count, df, ())
    assert se_of_total(design, people.age) == approx(total, CLOSE)
    assert mean_and_se(design, people.age)[1] == approx(mean, 0.02)  # methods differ a little for a ratio
    assert mean_and_se(build(people, replicates="jackknife"), people.age)[1] == approx(mean, CLOSE)
