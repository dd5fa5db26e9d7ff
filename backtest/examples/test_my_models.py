import backtest
import pytest
from my_models import Laplace


@pytest.mark.parametrize("check", backtest.CHECKS)
def test_laplace(check):
    check(Laplace())
