# %% [markdown]
# # Choose a model
#
# Which model should forecast tomorrow's loss on the S&P 500, the NASDAQ and oil? We let four of them forecast each
# day from 2007 to 2018, each time from the 500 days before it, and then compare the forecasts with what happened.

# %%
import backtest

returns = backtest.read_returns("prices.csv")
models = ["gaussian", "historical", "gjr+gpd", "recommended=average(har,gjr+gpd)"]
result = backtest.run(returns, models, window=500, levels=0.99, out="out/choose")

# %% [markdown]
# ## Which models pass?
#
# A VaR at 99% should be exceeded on 1% of days, and those days should be scattered. The verdict tests that for each
# asset, and gives its reason.

# %%
print(result.brief[["asset", "model", "rate", "verdict", "reason"]].round(4).to_string(index=False))

# %% [markdown]
# The first two models treat all 500 days alike. They fail on every asset, because their VaR rises only long after a
# crisis has begun. The other two follow the volatility, and pass. The figures show the difference.

# %%
figure = result.plot("SP500", "gaussian")
figure.savefig("gaussian.png")
figure

# %%
figure = result.plot("SP500", "recommended")
figure.savefig("recommended.png")
figure

# %% [markdown]
# ## Which is best?
#
# A model can pass by being needlessly high, so models are ranked by a loss that punishes both mistakes.
# `relative_loss` is that loss as a multiple of the best model's. A `dm_p` below 0.05 says that the gap to the best is
# more than chance.

# %%
print(result.cross_section[["model", "passed", "relative_loss", "dm_p"]].round(3).to_string(index=False))

# %% [markdown]
# Three assets cannot tell the best two models apart, so either would do here. We take the recommended one, which has
# the lower loss over some hundreds of assets.
#
# ## What does it say for tomorrow?
#
# VaR and ES are losses in the units of the returns, so 0.02 is a fall of about 2%.

# %%
tomorrow = result.next.query("model == 'recommended'")
print(tomorrow[["asset", "after_date", "var", "es"]].round({"var": 4, "es": 4}).to_string(index=False))

# %% [markdown]
# To explore the forecasts day by day, open `out/choose/report.html`.
