import pickle

import numpy as np
import pytest
from scipy import stats

from strategies import GPD, ArmaGarch, Average, Filtered, SpecError, StudentT, Windowed, from_spec
from strategies.batches.scipy_laws import ScipyForecast
from tests.support import LAPLACE, garch_returns

WINDOW = garch_returns(500)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (" arma-garch + student-t( method=moments, df=4.0 ) @ 300", "arma-garch+student-t(df=4,method=moments)@300"),
        ("average(gjr+gpd, ewma(decay=0.97)+historical)", "average(gjr+gpd,ewma(decay=0.97)+historical)"),
        ("gpd()", "gpd"),
        ("Student_T", "student-t"),
    ],
)
def test_a_label_is_canonical_and_builds_the_same_model(text, label):
    model = from_spec(text)
    assert model.label == label == from_spec(label).label == pickle.loads(pickle.dumps(model)).label
    assert model.fit(WINDOW).var(0.99) == from_spec(label).fit(WINDOW).var(0.99)


def test_objects_have_the_labels_of_their_texts():
    assert Windowed(Filtered(ArmaGarch(), GPD(fraction=0.0102)), 3000).label == "arma-garch+gpd(fraction=0.0102)@3000"
    assert Average(StudentT(df=4), GPD()).label == "average(student-t(df=4),gpd)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gausian", "did you mean gaussian"),
        ("garch", "needs a model"),
        ("gpd+garch", "not a filter"),
        ("student-t(dof=4)", "no option 'dof'"),
        ("student-t(df=-1)", "above 0"),
        ("student-t(df=4", "expected"),
        ("stable(alpha=2.5)", "from 0.5 to 2"),
        ("gaussian@1.5", "whole number"),
        ("dcc+gaussian", r"needs its filter in brackets, as in dcc\(gjr\)"),
        ("sqrt-time", r"needs its model in brackets, as in sqrt-time\(gjr\+gpd\)"),
        ("average(gpd)", "two or more"),
        ("ar(law=stationary)+gaussian", "needs the model stable"),
        ("gpd(fraction=__import__('os'))", "no model"),
        ("missing.py:Model", "no file missing.py"),
    ],
)
def test_a_wrong_text_says_why(text, message):
    with pytest.raises(SpecError, match=message):
        from_spec(text)


def test_a_plugin_by_file_by_module_and_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "my folder").mkdir()
    for path in ("my folder/own.py", "laplace_package.py"):
        (tmp_path / path).write_text(LAPLACE)
    (info := tmp_path / "laplace_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: laplace-package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[tailwalk.models]\nlaplace = laplace_package:Laplace\n")
    monkeypatch.syspath_prepend(tmp_path)
    for text in ('"my folder/own.py":Laplace', "laplace_package:Laplace", "laplace"):
        model = from_spec(text, folder=tmp_path)
        assert model.label == text
        assert model.fit(WINDOW).median() == np.median(WINDOW)


def test_an_average_is_the_mean_of_its_members():
    members = [from_spec(each).fit(WINDOW) for each in ("gjr+gpd", "student-t@250")]
    found = from_spec("average(gjr+gpd,student-t@250)").fit(WINDOW)
    assert found.var(0.99) == pytest.approx(np.mean([each.var(0.99) for each in members]))
    assert found.es(0.975) == pytest.approx(np.mean([each.es(0.975) for each in members]))
    assert found.params["gjr+gpd.xi"] == members[0].params["xi"]
    assert found.cdf(-found.var(0.99)) == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize(
    ("law", "es"),
    [
        (stats.norm(), 2.665214220),
        (stats.laplace(), 1 + np.log(50)),
        (stats.uniform(-1, 2), 0.99),
        (stats.t(1.5), stats.t.pdf(q := stats.t.ppf(0.99, 1.5), 1.5) * (1.5 + q * q) / 0.5 / 0.01),
        (stats.cauchy(), np.inf),
    ],
)
def test_es_of_a_scipy_law(law, es):
    assert ScipyForecast(law).es(0.99) == pytest.approx(es, rel=1e-6)
