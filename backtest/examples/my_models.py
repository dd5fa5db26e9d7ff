from scipy import stats
from strategies import RiskModel


class Laplace(RiskModel):
    def fit(self, returns):
        return stats.laplace(*stats.laplace.fit(returns))
