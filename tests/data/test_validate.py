import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from tests.support import desk_frame, panel

DESK = desk_frame(600)
COLUMNS = {"pnl": "PnL", "var": {0.99: "VaR99", 0.975: "VaR975"}, "es": {0.975: "ES975"}}
FORECASTS = ["VaR99", "VaR975", "ES975"]


def validate(frame=DESK, **options):
    return backtest.validate(frame, **COLUMNS | options)


def test_a_runs_own_forecasts_get_the_runs_verdicts():
    walked = backtest.run(panel(900, "A"), "gaussian", window=250, levels=0.975)
    rows = walked.forecasts[["date", "realized", "var", "es", "pit"]]
    judged = backtest.validate(rows, pnl="realized", var={0.975: "var"}, es={0.975: "es"}, pit="pit")
    pd.testing.assert_frame_equal(judged.summary.iloc[:, 2:], walked.summary.iloc[:, 2:])


def test_negative_var_is_recognised_and_noted():
    found = validate(DESK.assign(**-DESK[FORECASTS]))
    pd.testing.assert_frame_equal(found.summary, validate().summary)
    assert any("read as losses" in note for note in found.manifest["notes"])


def test_a_change_of_units_midway_and_a_var_of_zero_are_noted():
    odd = DESK.copy()
    odd.iloc[500:, 1] *= 1000
    odd.iloc[7, 1] = 0
    notes = " ".join(validate(odd).manifest["notes"])
    assert f"-fold on {DESK.index[500]:%Y-%m-%d}" in notes
    assert "VaR99 is 0 on 1 day" in notes


def test_desks_named_once_as_merged_cells_are_saved(tmp_path):
    long = pd.concat({"Rates": DESK, "FX": desk_frame(600, 1)}, names=["Desk"]).reset_index()
    long.assign(Desk=long["Desk"].drop_duplicates()).to_csv(tmp_path / "x.csv", index=False)
    pd.testing.assert_frame_equal(validate(tmp_path / "x.csv").summary, validate(long).summary)


def test_var_dated_the_evening_before():
    early = DESK.assign(**DESK[FORECASTS].shift(-1))
    pd.testing.assert_frame_equal(validate(early, var_evening_before=True).summary, validate(DESK[1:]).summary)


def test_a_missing_figure_is_a_regulatory_exception_and_left_out_of_the_tests():
    holed = DESK.copy()
    holed.iloc[-3, 0] = holed.iloc[-9, 1] = np.nan
    found, whole = validate(holed), validate()
    assert found.basel["exceptions"][0] == whole.basel["exceptions"][0] + 2
    assert found.summary.set_index("level").loc[0.99, ["observations", "failed_fits"]].tolist() == [598, 2]
    assert found.exceptions["cause"][-2:].tolist() == ["no VaR", "no P&L"]


def test_desks_in_long_form_as_a_european_spreadsheet_saves_them(tmp_path):
    desks = {"Rates": DESK, "Crédit": desk_frame(600, 1).assign(HPL=lambda frame: 2 * frame["HPL"])}
    long = pd.concat(desks, names=["Desk"]).reset_index().sort_values("Date", kind="stable")
    long.to_csv(tmp_path / "x.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252")
    found = validate(tmp_path / "x.csv", hypothetical_pnl="HPL", risk_theoretical_pnl="RTPL").basel.set_index("asset")
    for name, desk in desks.items():
        counts = desk[["PnL", "HPL"]].lt(-desk["VaR99"], axis=0)[-250:].sum()
        assert found.loc[name, "exceptions"] == counts.max()
    assert found[["desk_test", "pla_zone"]].to_numpy().tolist() == [["pass", "green"], ["fail", "red"]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (DESK.assign(VaR99=DESK["VaR99"] * np.sign(DESK["PnL"])), "mixed signs"),
        (DESK.assign(**DESK[FORECASTS] / 1000), "different units.*--var-scale 1000"),
        (DESK.assign(ES975=DESK["VaR975"] / 2), "is below"),
        (DESK.drop(columns="PnL"), "no column 'PnL'"),
        (pd.concat([DESK, DESK[:1] * 2]), "twice on one day"),
    ],
)
def test_figures_that_cannot_be_right_are_named(frame, message):
    with pytest.raises(InputError, match=message):
        validate(frame)
