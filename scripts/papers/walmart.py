"""Estimating the tail conditional expectation of Walmart stock data."""

from pathlib import Path

import numpy as np
import pandas as pd

import backtest
from scripts import pages
from scripts.papers.upper_tail import as_printed, draw_fit, parameter_table, printed_law
from strategies import Hill, Historical, from_spec

TABLE_2, TABLE_3 = (1.834, 0.95, 0.1701674, 8.9203869), (1.834, 0.95, 0.1955845, 16.03594)
TABLE_4 = (1.678, 0.821, 0.1788372, 16.0172717)
TABLE_6 = {  # by k: alpha, and ES at 0.90 and 0.95
    52: (1.844519, 16.91662, 17.31423),
    53: (1.801733, 16.93763, 17.35649),
    54: (1.832314, 16.92239, 17.32583),
    55: (1.799902, 16.93892, 17.35889),
    56: (1.829332, 16.92386, 17.32878),
    57: (1.832247, 16.92248, 17.32599),
    58: (1.845455, 16.91603, 17.31314),
}


def s0_location(alpha: float, beta: float, scale: float, loc: float) -> float:
    return loc + beta * scale * np.tan(np.pi * alpha / 2)


def reproduce(data: Path, out: Path) -> None:
    volume = backtest.read_returns(data / "walmart-volume.csv", kind="log-values").iloc[:, 0]
    negated = -volume.to_numpy()
    process = from_spec("ar(law=stationary)+stable(method=mcculloch)").fit(negated)
    direct, empirical = from_spec("stable(method=mcculloch)").fit(negated), Historical().fit(negated)
    page = pages.Page(
        out, "walmart", "Estimating the tail conditional expectation of Walmart stock data", "scripts.papers"
    )
    page.text(f"The upper tail of {len(volume)} logarithms of Walmart's daily volume: the paper's own data.")

    page.heading("Stable parameters (Tables 2 to 4)")
    fits = {
        "residuals, paper": TABLE_2,
        "residuals, ours": as_printed(process.params),
        "AR(1) process, paper": TABLE_3,
        "AR(1) process, ours": as_printed(process.params, "stationary_"),
        "series, paper": TABLE_4,
        "series, ours": as_printed(direct.params),
    }
    page.table("parameters", parameter_table(fits), 4)
    page.text(
        f"The AR(1) coefficient is {process.params['ar1']:.5f} by the paper's equation (11); it prints 0.44373. The "
        "parameters are close but not equal: McCulloch's method is usually read off coarse tables, and ours matches "
        "the law's exact quantiles. Near alpha = 2 the quantiles say little of beta. Our locations are those of S1. "
        f"The printed ones seem to be those of S0, in which ours are {s0_location(*fits['residuals, ours']):.4f} for "
        f"the residuals and {s0_location(*fits['series, ours']):.4f} for the series."
    )

    page.heading("Expected Shortfall (Table 5)")
    cases = [
        ("empirical", (16.70186, 16.83251), None, empirical),
        ("stable, AR(1) process", (16.66029, 16.81588), printed_law(*TABLE_3), process),
        ("stable, series", (16.75967, 17.00363), printed_law(*TABLE_4), direct),
    ]
    rows = [
        (name, level, printed[k], law.es(level) if law else np.nan, ours.es(level))
        for name, printed, law, ours in cases
        for k, level in enumerate((0.9, 0.95))
    ]
    page.table("es", pd.DataFrame(rows, columns=["estimate", "level", "paper", "from_its_parameters", "our_fit"]), 5)
    page.text(
        "The empirical figures agree but for the paper's equation (17), which weights the wrong order statistic at "
        "the edge. **The paper's stable figures are wrong:** its own parameters give the higher values in the next "
        "column. The printed ones follow from Stoyanov's S1 formula with the opposite sign of beta and an S0 "
        "quantile. With the right values the AR(1) route is still the nearer to the empirical ES, as the paper "
        "concludes."
    )

    page.heading("Hill's estimator (Table 6)")
    hills = {k: Hill(k=k, center="median").fit(negated) for k in range(10, 121)}
    ours = [(hills[k].params["alpha"], hills[k].es(0.9), hills[k].es(0.95)) for k in TABLE_6]
    table = pd.DataFrame({"k": list(TABLE_6)})
    for column, name in enumerate(("alpha", "es_90", "es_95")):
        table[f"{name}_paper"], table[f"{name}_ours"] = (
            np.array(each)[:, column] for each in ([*TABLE_6.values()], ours)
        )
    page.table("hill", table, 5)
    page.text(
        f"These agree to {np.abs(np.array(ours) - [*TABLE_6.values()]).max():.0e}, once the misprinted equation (21) "
        "is read as the mean logarithm of the k largest values less the logarithm of the next."
    )

    figure, axes = pages.panels(2, 2)
    axes[0].plot(volume, linewidth=0.8)
    axes[0].set(title="The series", ylabel="log volume")
    draw_fit(axes[2:], volume, process, "log volume")
    axes[1].plot(list(hills), [each.params["alpha"] for each in hills.values()])
    axes[1].axvspan(52, 58, color="#d9dee4")
    axes[1].set(title="Hill plot, with the paper's range of k", xlabel="k", ylabel="alpha")
    page.figure("figures", figure, "The paper's Figures 1, 8, 6 and 7, with our fit of the AR(1) process.")
    page.write()
