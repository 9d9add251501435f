"""A program written against a release keeps working. `tests/stored/<version>/surface.json` is what it could use."""

import json

import numpy as np
import pytest

import fastecg
from tests.release.surface import surface
from tests.support import STORED, ecg, run, three_leads, write_record

NOW = surface()
RELEASES = [json.loads(path.read_text()) for path in sorted(STORED.glob("*/surface.json"))]


def released(part):
    return [pytest.param(*item, id=item[0]) for release in RELEASES for item in release[part].items()]


def positional(arguments):
    return [name for name, kind, *_ in arguments if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize(("name", "before"), released("calls"))
def test_a_released_call_still_binds_the_same_way(name, before):
    now = NOW["calls"][name]
    defaults = {each: default for each, _, *default in now}
    assert positional(now)[: len(positional(before))] == positional(before)
    for argument, kind, *default in before:
        if kind.startswith("VAR"):
            assert kind in [each[1] for each in now]
        else:
            assert defaults[argument] == default or not default
    required = {each for each, kind, *default in now if not default and not kind.startswith("VAR")}
    assert required <= {each for each, _, *default in before if not default}


@pytest.mark.parametrize(("name", "before"), released("members"))
def test_a_released_class_keeps_its_members(name, before):
    assert set(before) <= set(NOW["members"][name])


@pytest.mark.parametrize(("name", "before"), released("bases"))
def test_a_released_error_is_caught_by_the_same_clauses(name, before):
    assert set(before) <= set(NOW["bases"][name])


@pytest.mark.parametrize(("name", "before"), released("options"))
def test_a_released_option_keeps_its_meaning(name, before):
    now = NOW["options"][name]
    assert set(before["choices"]) <= set(now["choices"])
    assert (now["default"], now["is_flag"]) == (before["default"], before["is_flag"])
    assert now["repeats"] >= before["repeats"]
    assert now["required"] <= before["required"]


def test_no_released_command_has_a_new_required_option():
    for release in RELEASES:
        commands = {name.split()[0] for name in release["options"]}
        required = {name for name, now in NOW["options"].items() if now["required"] and name.split()[0] in commands}
        assert required <= release["options"].keys()


def test_exit_statuses_tell_success_from_failure_from_a_wrong_call(tmp_path):
    good, out = write_record(tmp_path, "good", ecg(10).signal), tmp_path / "out"
    (tmp_path / "bad.csv").write_text("no numbers")
    calls = [
        [good, "--out", out],
        [good, tmp_path / "bad.csv", "--out", out],
        [good],
        [good, "--out", out, "--jobs", 0],
    ]
    assert [run("delineate", *call).exit_code for call in calls] == [0, 1, 2, 2]


@pytest.mark.parametrize("file", ["result.csv", "summary.csv", "denoised.csv", "denoised_components.csv"])
def test_released_columns_come_first_and_in_order(tmp_path, file):
    signal = three_leads(ecg(4))[:, :2]
    record = write_record(tmp_path / "in", "denoised" if file.startswith("denoised") else "result", signal)
    call = (
        ["denoise", "--components"]
        if record.name == "denoised"
        else ["delineate", "--summary", tmp_path / "summary.csv"]
    )
    assert run(*call, record, "--out", tmp_path).exit_code == 0
    before, now = ((folder / file).read_text().splitlines()[0].split(",") for folder in (STORED / "0.1.0", tmp_path))
    assert now[: len(before)] == before


@pytest.mark.parametrize("method", json.loads((STORED / "0.1.0" / "details.json").read_text()).items(), ids=str)
def test_a_method_keeps_its_released_details(method):
    name, dimensions = method
    driver = fastecg.SKFDelineator(keep_states=True) if name == "skf" else name
    details = fastecg.delineate(ecg(12).signal, 250, method=driver).details
    assert {key: np.ndim(details[key]) for key in dimensions} == dimensions
