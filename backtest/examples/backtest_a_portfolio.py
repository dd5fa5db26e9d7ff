# %% [markdown]
# # Backtest a portfolio
#
# A fund holds the S&P 500 and the NASDAQ from the end of 2014, and adds oil two years later. `weights.csv` gives its
# holdings as shares of net assets, and the rest is cash.

# %%
from pathlib import Path

import backtest

print(Path("weights.csv").read_text())

# %% [markdown]
# ## Forecast what was really held
#
# For each day, the past 500 days are revalued with that day's holdings. `historical` takes its VaR straight from
# those days. `each(gjr)+gpd` first brings each asset's past returns to today's volatility.

# %%
returns = backtest.read_returns("prices.csv")
result = backtest.run(returns, ["historical", "each(gjr)+gpd"], weights="weights.csv", levels=0.99, out="out/holdings")
print(result.brief[["model", "observations", "exceedances", "rank", "verdict", "reason"]].to_string(index=False))
figure = result.plot()
figure.savefig("portfolio.png")
figure

# %% [markdown]
# A right VaR would be exceeded on nine or ten of these days. The count of `historical` could be chance, but its
# exceedances come in clusters, so it fails. The figure shows the other model.
#
# ## Where does tomorrow's risk come from?
#
# Each holding's part of VaR and ES is given as a share of net assets, and the parts add up to the portfolio's figure.

# %%
parts = result.contributions.query("model == 'each(gjr)+gpd'").set_index("holding")[["weight", "var", "es"]]
parts.loc["total"] = parts.sum()
print(parts.round(4))

# %% [markdown]
# The NASDAQ is the smaller of the two holdings of shares, and brings as much risk. Oil's part is far larger in ES than
# in VaR. Under a tail model the parts rest on a few past days, so take them as rough.
#
# `out/holdings/report.html` also shows which holdings lost most on each day that exceeded VaR.
