import pytest

import backtest
from tests.support import HOSTILE_NAMES, panel


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    names = [*HOSTILE_NAMES, "<script>document.title='run'</script>", "#strong[x] *y*"]
    backtest.run(panel(420, names), ["gaussian", "garch+student-t"], window=150, out=folder, report=False)
    return folder
