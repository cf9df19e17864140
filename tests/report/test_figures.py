import io

import numpy as np
import pytest

from jaxdiet._report import figures

CHECKS = {"traces", "single_days", "normal_quantiles"}


def test_an_index_has_the_documented_figures(scored):
    assert set(figures(scored)) == CHECKS | {
        "total_score",
        "component_scores",
        "usual_and_recalls",
        "shares",
        "joint_shares",
        "means_by_sex",
        "percentiles_by_sex",
        "percentiles_given",
        "correlations",
    }


def test_several_indices_prefix_theirs(ask_index):
    names = set(figures(ask_index(index=["hei2005", "hei2015"], by=[])))
    kinds = ("total_score", "component_scores", "correlations")
    assert {f"{index}_{kind}" for index in ("hei2005", "hei2015") for kind in kinds} <= names


def test_a_curve_and_its_band_are_the_results(scored):
    (axes,) = figures(scored)["total_score"].axes
    curve = scored.curves.query("group == 'all' and variable == 'total_score'")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), curve[["percentile", "estimate"]])
    np.testing.assert_array_equal(axes.patches[0].get_xy()[:198, 1], np.r_[curve.lower, curve.upper[::-1]])


def test_a_smoothed_distribution_keeps_its_area_and_centre(single):
    x, y = figures(single)["usual_and_recalls"].axes[0].lines[0].get_data()
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.02)
    assert np.trapezoid(x * y, x) == pytest.approx(single.estimates.estimate[0], rel=0.02)


def test_a_trace_is_of_the_parameter_that_mixes_worst(single):
    worst = single.parameters.loc[single.parameters.rhat.idxmax()]
    axes = figures(single)["traces"].axes[0]
    assert worst.group in axes.get_title().replace("\n", " ")
    draws = np.array([line.get_ydata() for line in axes.lines])
    assert draws.std() == pytest.approx(worst.posterior_sd, rel=1e-3)


@pytest.mark.filterwarnings("error", "ignore:Glyph")
def test_figures_with_awkward_labels_save_and_display(hostile):
    drawn = figures(hostile)
    for figure in drawn.values():
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=40)
        assert file.getvalue().startswith(b"\x89PNG")
    assert drawn["shares"]._repr_png_().startswith(b"\x89PNG")
