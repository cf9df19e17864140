import dataclasses
import re

import matplotlib as mpl
import pytest

from jaxdiet._report import render
from tests.report.pages import HOSTILE, Page, estimate, with_info


@pytest.fixture(scope="module")
def page(fit):
    return Page(render(fit._result))


def test_it_opens_with_the_findings_and_the_verdict(fit, page):
    mean = estimate(fit._result, "sodium")
    sentence = f"The mean is {mean.estimate:,.0f} mg (95% CI {mean.lower:,.0f} to {mean.upper:,.0f})."
    assert page.text.index(sentence) < page.text.index("Can they be trusted?") < page.text.index("Usual intakes")


def test_a_row_holds_each_estimate_above_its_error(fit, page):
    rows = [estimate(fit._result, "sodium", x) for x in ("mean", "sd", "p5", "p10", "p25", "p50", "p75", "p90", "p95")]
    assert "Sodium mg " + " ".join(f"{row.estimate:,.0f} ({row.se:,.0f})" for row in rows) in page.text


def test_the_extensions_have_their_places(fit, page):
    never = estimate(fit._result, "milk", "never_share").estimate
    assert f"Never-consumers of milk {100 * never:.1f}" in page.text
    for words in ("Sodium with supplements", "Linear regression of pressure", "Odds ratio", "full-probability method"):
        assert words in page.text


def test_exclusions_lead_from_the_data_to_the_sample(fit, page):
    sample, (step,) = fit.info["sample"], fit.info["exclusions"]
    assert f"In the data 400 {sample['recalls'] + 3}" in page.text
    assert f"Left out ({step['reason']})" in page.text
    assert f"−3 {sample['recalls']} left Analysed {sample['people']} {sample['recalls']}" in page.text


def test_only_an_unconverged_run_raises_the_alarm(fit):
    assert "NOT CONVERGED" not in render(with_info(fit._result, converged=True, warnings=[]))
    page = Page(render(with_info(fit._result, converged=False)))
    assert all(text.startswith("NOT CONVERGED") for text in page.texts[:2])
    assert "DID NOT MEET ITS CONVERGENCE CRITERIA" in page.text


def test_a_stratified_single_recall_fit_without_replicates(single):
    page = Page(render(single))
    for words in ("× 0.5", "× 1 (as assumed)", "in the model for sex=male", "No standard errors were computed."):
        assert words in page.text
    assert not re.search(r"95% CI|confidence|\bnan\b|Two-day|Mean of recalls", page.text)
    halved = single.extras["sensitivity"].query("ratio_multiple == 0.5 and statistic in ['mean', 'sd']").estimate
    assert f"× 0.5 {halved.iloc[0]:,.0f} {halved.iloc[1]:,.0f}" in page.text


def test_the_methods_follow_the_settings(fit, page):
    for words in ("4 chains of 200 iterations after 100", "numerical integration", "Fay's coefficient 0.3"):
        assert words in page.text
    analysis = fit._result.analysis
    changes = {"back_transform": "taylor", "weighted": False, "powers": {"milk": 0.25}, "outliers": "winsorise"}
    analysis = analysis.model_copy(update={"model": analysis.model.model_copy(update=changes)})
    text = Page(render(dataclasses.replace(fit._result, analysis=analysis))).text
    for words in ("Taylor approximation", "but not in the fit", "fixed for milk (0.25)", "were winsorised"):
        assert words in text and words not in page.text


def test_an_index_gets_the_papers_tables(scored):
    text = Page(render(scored)).text
    assert f"The mean is {estimate(scored, 'total_score').estimate:.1f} out of 100" in text
    pair = estimate(scored, "total_fruit_density", "correlation", other="whole_fruit_density")
    assert f"2. Whole fruits {pair.estimate:.2f} ({pair.se:.2f})" in text
    for words in (
        "Usual densities",
        "with the sum of the others One day Two-day mean Usual intake",
        "total_score > 55",
    ):
        assert words in text


def test_many_groups_and_empty_ones(ask):
    result = ask(by=["region"], given=["sodium < 0"], percentiles=[2.5, 97.5])
    text = Page(render(result)).text
    for level in range(12):
        group = f"region=region {level:02}"
        assert f"{estimate(result, 'sodium', group=group).estimate:,.0f}" in text[text.index(group) :]
    assert "2.5th 97.5th" in text and "sodium < 0 – –" in text
    assert not re.search(r"\bnan\b", text)


def test_users_text_stays_text(hostile):
    html = render(hostile)
    page = Page(html)
    assert not {"script", "img"} & set(page.tags) and "injected" not in page.values("id")
    assert HOSTILE[0] in page.texts
    assert re.search(r"<text[^>]*>\$\\nonsense", html)


def test_it_is_self_contained_and_its_ids_are_unique(scored):
    html = render(scored)
    page = Page(html)
    ids = page.values("id")
    links = [*page.values("href"), *page.values("xlink:href"), *page.values("src"), *re.findall(r"url\((.*?)\)", html)]
    assert len(ids) == len(set(ids))
    assert links and set(links) <= {f"#{name}" for name in ids}


def test_it_shows_no_folder(fit, tmp_path):
    path, analysis = tmp_path / "recalls.csv", fit._result.analysis
    analysis = analysis.model_copy(update={"data": analysis.data.model_copy(update={"file": path})})
    result = with_info(fit._result, warnings=[{"code": "encoding", "message": f"{path} is not UTF-8."}])
    html = render(dataclasses.replace(result, analysis=analysis))
    assert "recalls.csv is not UTF-8." in html and str(tmp_path) not in html


def test_it_ignores_and_keeps_the_users_matplotlib_settings(single):
    plain = render(single)
    with mpl.rc_context({"font.size": 30, "axes.facecolor": "black", "svg.fonttype": "path", "text.usetex": True}):
        before = mpl.rcParams.copy()
        assert render(single) == plain
        assert [key for key in before if key != "backend" and before[key] != mpl.rcParams[key]] == []


@pytest.mark.filterwarnings("error")
def test_constant_and_undefined_variables_are_tabulated_but_not_drawn(ask):
    text = Page(render(ask(derived={"flat": "2 + 0 * milk", "void": "log(-sodium)"}, correlate=["milk", "void"]))).text
    assert "Flat 2.00 (0.00)" in text and "Void – –" in text
    assert "Only 3 of 5 variables are drawn." in text


def test_an_index_of_one_component(ask):
    component = {"numerator": "milk", "knots": [0, 3], "points": [0, 10]}
    result = ask(indices={"mine": {"title": "My index", "components": {"dairy": component}}}, index="mine")
    text = Page(render(result)).text
    assert f"The mean is {estimate(result, 'total_score').estimate:.2f} out of 10" in text
    assert "Mean component scores" not in text and "Correlation" not in text
