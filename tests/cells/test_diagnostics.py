import io

import numpy as np
import pytest

import pysvycat as sc
from tests.support import clustered

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
close = np.testing.assert_allclose


@pytest.mark.parametrize(
    ("response", "model"), [("y", "logit"), ("y", "cloglog"), ("health", "cumulative"), ("health", "multinomial")]
)
def test_deletion_measures_are_exact_refits(response, model):
    table = sc.cell_table(f"{response} ~ sex + region", clustered())
    fit = sc.cell_model("~sex + region", table, model)
    frame, tests = fit.diagnostics(), fit.goodness_of_fit()
    close([frame.leverage.sum(), frame.pearson_share.sum()], [len(fit.coef), 1])
    close((frame.deviance_component**2).sum(), tests.likelihood_ratio / tests.mean_deff)
    assert (frame.fitted_sensitivity > 0).all()
    for cell in (1, 6):
        refit, row = sc.cell_model("~sex + region", table.without(cell), model), frame.iloc[cell - 1]
        close(row.filter(like="delta["), (fit.coef - refit.coef) / fit.se, atol=1e-8)
        close(row.fit_sensitivity, (fit.deviance - refit.deviance) / tests.mean_deff)


def outlying(name="dose"):
    dose = np.arange(30.0)
    p = 1 / (1 + np.exp(1 - dose / 15)) + 0.01 * np.sin(dose) + 0.2 * (dose == 11)
    cells = {name: dose, "alone": dose == 29}
    return sc.CellTable(cells, p, np.ones(30), 9000, np.diag(2 * p * (1 - p) / 300))


def test_a_cell_that_its_own_parameter_fits_has_no_deletion_measures():
    with pytest.warns(sc.SurveyWarning, match="Without cell '30'"):
        frame = sc.cell_model("~dose + alone", outlying()).diagnostics()
    assert frame.iloc[-1][["standardized_residual", "fit_sensitivity"]].isna().all()
    assert frame.iloc[:-1].notna().all(axis=None)


def test_the_ten_figures_number_the_outlier_and_keep_text_as_text():
    figure = sc.cell_model("~poly(`$\\\\x$`, 3)", outlying("$\\x$")).plot_diagnostics()
    assert len(figure.axes) == 10
    for panel in (0, 1, 3, 8, 9):
        assert "12" in [text.get_text() for text in figure.axes[panel].texts]
    figure.savefig(io.BytesIO(), dpi=20)  # the name would be an error as mathematics
