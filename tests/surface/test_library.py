"""The library's names are exactly those of docs/reference.md."""

import importlib
import inspect

import numpy as np
import pytest

from streamnet import Answers, Model, ModelOptions
from streamnet.elastic.options import FitOptions
from streamnet.river import ElasticMapDetector, ElasticMapImputer
from streamnet.sklearn import ElasticMap
from tests.surface.reference import names, rows, section

MEMBERS = {owner.replace("`", ""): set(names(cell)) for owner, cell in rows("Library", table=1)}


@pytest.mark.parametrize(("module", "listed"), rows("Library"))
def test_a_module_exports_the_listed_names(module, listed):
    imported = importlib.import_module(names(module)[0])
    assert {getattr(imported, name).__name__ for name in imported.__all__} == set(names(listed))


def test_each_member_of_a_model_is_either_promised_or_declared_private():
    private = set(names(section("Library").split("no underscore:")[1]))
    real = {name for name in dir(Model(["flow"])) if not name.startswith("_")}
    assert real - private == MEMBERS["Model"]
    assert private <= real


def test_options_and_answers_have_the_listed_fields():
    assert set(ModelOptions.model_fields) == MEMBERS["ModelOptions"]
    assert set(Answers._fields) == MEMBERS["Answers"]
    assert MEMBERS["Answers, outside the tuple"] <= set(dir(Answers))


@pytest.mark.parametrize("kind", [ElasticMapDetector, ElasticMapImputer])
def test_a_river_estimator_has_the_listed_members_and_the_models_options(kind):
    assert MEMBERS[kind.__name__] <= set(dir(kind()))
    keywords = names(section("Library").split("as keywords:")[1].split(".")[0])
    assert set(inspect.signature(kind).parameters) == set(keywords) <= MEMBERS["ModelOptions"]


def test_the_scikit_learn_estimator_has_the_listed_members_and_the_net_options():
    fitted = ElasticMap(nodes=4, levels=1).fit(np.random.default_rng(0).normal(size=(20, 2)))
    assert MEMBERS["ElasticMap"] <= set(dir(fitted))
    assert fitted.get_params() == FitOptions(nodes=4, levels=1).model_dump()
