"""The comparisons report each kind of break, and let additions pass."""

from typing import Annotated, Literal

import pytest
from pydantic import Field, create_model

from tests.upgrade.compatibility import api_breaks, input_breaks, lost_values, output_breaks

INNER = create_model("Inner", a=int, b=int)


def schema(**fields):
    return create_model("Model", **fields).model_json_schema()


def limited(kind, **limits):
    return Annotated[kind, Field(**limits)]


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (int, float),
        (int, int | None),
        (int, (int, 0)),
        (Literal["a"], Literal["a", "b"]),
        (Literal["a", "b"], str),
        (limited(int, ge=1), limited(int, ge=0)),
        (limited(float, lt=8), limited(float, le=8)),
        (limited(str, max_length=40), str),
        (limited(str, pattern="^[a-z]+$"), limited(str, pattern="^[a-z0-9]+$")),
        (list[limited(int, le=3)], list[int]),
        (dict[str, int], dict[str, int | str]),
        (INNER | None, create_model("Renamed", a=int, b=(int, 0), c=(int, 0)) | None),
    ],
)
def test_an_input_may_widen_but_not_narrow(narrow, wide):
    assert input_breaks(schema(x=narrow), schema(x=wide)) == []
    assert input_breaks(schema(x=wide), schema(x=narrow)) != []


@pytest.mark.parametrize(
    ("less", "more"),
    [
        (int | None, int),
        ((int, 0), int),
        (float, int),
        (Literal["a"], Literal["a", "b"]),
        (list[INNER], list[create_model("Renamed", a=int, b=int, c=int)]),
    ],
)
def test_an_output_may_promise_more_but_not_less(less, more):
    assert output_breaks(schema(x=less), schema(x=more)) == []
    assert output_breaks(schema(x=more), schema(x=less)) != []


def test_a_new_input_must_be_optional():
    assert input_breaks(schema(), schema(x=(int, 0))) == []
    assert input_breaks(schema(), schema(x=int)) == ["/x: is now required"]


def api(path="/v1/beds", parameter="limit", field="beds"):
    answer = {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/Beds"}}}}
    operation = {"parameters": [{"name": parameter, "schema": {}}], "responses": {"200": answer}}
    return {"paths": {path: {"get": operation}}, "components": {"schemas": {"Beds": schema(**{field: int})}}}


def test_a_lost_route_parameter_or_field_is_named():
    assert api_breaks(api(), api()) == []
    assert api_breaks(api(), api(path="/v2/beds")) == ["/GET /v1/beds: has gone"]
    assert api_breaks(api(), api(parameter="size")) == ["/GET /v1/beds/limit: has gone"]
    assert api_breaks(api(), api(field="rooms")) == ["/GET /v1/beds/200/application/json/beds: has gone"]


def test_a_stored_value_may_gain_fields_and_nothing_else():
    old = {"a": [{"b": None}], "age_s": 1}

    assert lost_values(old, {"a": [{"b": None, "c": 2}], "age_s": 2}, ["age_s"]) == []
    for changed in ([{}], [{"b": 0}], [], [{"b": None}] * 2):
        assert len(lost_values(old, old | {"a": changed})) == 1
