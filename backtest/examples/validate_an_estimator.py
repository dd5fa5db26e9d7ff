# %% [markdown]
# # Validate an estimator
#
# Suppose that you think returns follow Laplace's law, whose tails are heavier than the normal's. We write that as a
# model, check it for mistakes, measure it where the truth is known, and then try it on real prices.

# %%
import backtest
from scipy import stats
from strategies import GJR, Filtered, RiskModel


class Laplace(RiskModel):
    def fit(self, returns):
        return stats.laplace(*stats.laplace.fit(returns))


# %% [markdown]
# ## Does it keep the contract?
#
# The checks look for the usual mistakes, such as a wrong sign, or something that is kept from one fit to the next.

# %%
print(backtest.check(Laplace())[["check", "outcome"]].to_string(index=False))

# %% [markdown]
# ## How wrong is it where the truth is known?
#
# We draw samples from Student's law with four degrees of freedom, which is much like daily returns, and fit each
# model to each sample. `var_bias` is the mean error of VaR as a share of the true one, and `var_rmse` is the usual size
# of that error. `exceedance` is the true chance of a loss beyond the estimated VaR, and should be 0.01.

# %%
rivals = [Laplace(), "gaussian", "gpd"]
simulation = backtest.simulate("student-t(df=4)", rivals, windows=[250, 1000], levels=0.99, replications=200)
columns = ["model", "window", "var_bias", "var_rmse", "es_bias", "exceedance"]
print(simulation.risk[columns].round(3).to_string(index=False))
figure = backtest.report.plot_simulation(simulation, "es_bias")
figure.savefig("es-bias.png")
figure

# %% [markdown]
# Laplace's VaR is about 4% too high, and is steadier than that of `gpd`, which rests on the largest losses alone. But
# its ES is about 6% too low, and more data does not mend that, while the bias of `gpd` fades.
#
# ## Does it hold on real prices?
#
# Real volatility changes from week to week, so we also put the law under a GJR-GARCH filter. The filter follows the
# volatility, and the law is fitted to what is left.

# %%
returns = backtest.read_returns("prices.csv", assets="SP500")
result = backtest.run(returns, [Laplace(), Filtered(GJR(), Laplace()), "gjr+gpd"], levels=0.99, start="2014")
print(result.brief[["model", "rate", "rank", "verdict", "reason"]].round(4).to_string(index=False))

# %% [markdown]
# Alone, the law fails, because its exceedances come in clusters. Under the filter it passes, and ranks behind
# `gjr+gpd`.
