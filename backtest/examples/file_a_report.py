# %% [markdown]
# # File a report
#
# `desk.csv` has the daily P&L of an invented trading desk, with the VaR and ES that its own system forecast. We test
# those forecasts, and write the report that a supervisor would ask for.

# %%
import backtest

result = backtest.validate(
    "desk.csv",
    pnl="PnL",
    var={0.99: "VaR99", 0.975: "VaR975"},
    es={0.975: "ES975"},
    hypothetical_pnl="HPL",
    risk_theoretical_pnl="RTPL",
    out="out/filing",
)
print(result.brief[["level", "observations", "exceedances", "verdict", "reason"]].to_string(index=False))
figure = result.plot()
figure.savefig("desk.png")
figure

# %% [markdown]
# The counts are close to the expected 24 and 9, but the exceedances come in clusters. The desk's VaR is taken from the
# last 250 days, and reacts too slowly when a calm market turns.
#
# ## Where does the desk stand under the Basel rules?
#
# The rules count the exceptions at 99% in the last 250 days. From five on, the zone is amber, and the multiplier of
# capital rises above 3.

# %%
print(result.basel[["exceptions", "zone", "multiplier_1996", "desk_test", "pla_zone"]].to_string(index=False))

# %% [markdown]
# The register lists each exception, on the actual and on the hypothetical P&L. These are the latest.

# %%
print(result.exceptions[["date", "pnl", "loss", "var"]].tail(5).to_string(index=False))

# %% [markdown]
# ## Write the PDF and the workbook
#
# Each exception needs a cause. `explanations.csv` has two so far, and the report shows which are still missing.

# %%
path = backtest.write_report(
    "out/filing", regulatory=True, excel=True, explanations="explanations.csv", firm="Example Bank", currency="USD"
)
print(path.name)

# %% [markdown]
# The PDF's first page gives the findings and what must be done. `report.xlsx` beside it has the same figures as tables.
