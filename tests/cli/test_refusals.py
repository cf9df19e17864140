"""Bad input gets exit 2 and one message, which names the column, the people and the remedy."""

import numpy as np
import pandas as pd
import pytest

from tests.runs import SURVEY, command, write_files


def with_value(name, value, row=4):
    def change(recalls):
        recalls = recalls.astype({name: object})
        recalls.loc[row, name] = value
        return recalls

    return change


FAULTY_DATA = {
    "negative": (with_value("sodium", -9), ["'sodium'", "negative", "person 3", "[data] missing"]),
    "infinite": (with_value("sodium", np.inf), ["'sodium'", "infinite", "person 3"]),
    "text": (with_value("sodium", "lots"), ["'sodium'", "lots", "3"]),
    "negative weight": (with_value("weight", -1, [4, 5]), ["'weight'", "negative", "3"]),
    "two weights": (with_value("weight", 1), ["'weight' differs", "(3)"]),
    "two strata": (with_value("stratum", 7), ["'stratum' differs", "(3)"]),
    "infinite covariate": (with_value("age", np.inf), ["'age' is infinite", "person 3"]),
    "repeated recall": (lambda x: pd.concat([x, x[4:5]]), ["1 row repeats", "person 3"]),
    "always zero": (lambda x: x.assign(whole_fruit=0), ["'whole_fruit' is zero in every"]),
    "constant": (lambda x: x.assign(sodium=5), ["'sodium' has only one positive value"]),
    "one recall each": (lambda x: x[x.recall == 1], ["Nobody has two recalls", "variance_ratio"]),
    "lone PSU": (lambda x: x[(x.stratum != 2) | (x.psu == 1)], ["2", "lone_psu"]),
    "missing column": (lambda x: x.rename(columns={"sodium": "sodum"}), ["'sodium'", "Did you mean 'sodum'"]),
    "all missing": (lambda x: x.assign(sodium=np.nan), ["No recall is left", "'sodium'"]),
    "no rows": (lambda x: x[:0], ["no row"]),
}
FAULTY_SETTINGS = {
    "unknown key": ({"model": {"dayly": ["sodium"]}}, ["dayly", "Did you mean 'daily'"]),
    "unknown table": ({"estimate": {"by": "sex"}}, ["Did you mean 'estimates'"]),
    "listed twice": ({"model": {"daily": ["whole_fruit"]}}, ["'whole_fruit' is listed twice"]),
    "nobody": ({"data": {"where": "age > 90"}}, ["no row meets"]),
    "cycle": ({"derived": {"a": "b", "b": "a"}}, ["depends on itself"]),
    "code": ({"derived": {"a": "__import__('os').getcwd()"}}, ["[derived] a"]),
    "not a condition": ({"estimates": {"shares": {"a": "sodium"}}}, ["must be a condition"]),
    "group of days": ({"estimates": {"by": "weekend"}}, ["'weekend' differs"]),
    "too many groups": ({"estimates": {"by": "weight"}}, ["the limit is 100", "cut("]),
    "index without inputs": ({"estimates": {"index": "hei2015"}}, ["HEI-2015 needs", "'energy'"]),
    "usual": ({"usual": {"sex": "other"}}, ["'sex'", "female"]),
    "ratio with repeats": ({"model": {"episodic": [], "variance_ratio": {"sodium": 2}}}, ["one recall per person"]),
    "daily never-consumers": ({"model": {"never_consumers": ["sodium"]}}, ["never_consumers", "'sodium'"]),
    "prediction": ({"predict": {"variables": "sodum"}}, ["Did you mean 'sodium'"]),
    "too many variables": ({"model": {"daily": [f"x{k}" for k in range(200)]}}, ["the limit is 100"]),
}


def refusal(capsys, path, *flags):
    out = path.parent / "out"
    assert command("run", path, "--out", out, "--quiet", *flags) == 2
    assert not (out / "estimates.csv").exists()
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("Error:")) == ("", 1)
    return " ".join(printed.err.split())


@pytest.mark.parametrize(("change", "words"), FAULTY_DATA.values(), ids=FAULTY_DATA)
def test_faulty_data(tmp_path, capsys, change, words):
    change(SURVEY.recalls).to_csv(tmp_path / "faulty.csv", index=False)
    message = refusal(capsys, write_files(tmp_path), "--data", tmp_path / "faulty.csv")
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(("tables", "words"), FAULTY_SETTINGS.values(), ids=FAULTY_SETTINGS)
def test_faulty_settings(tmp_path, capsys, tables, words):
    message = refusal(capsys, write_files(tmp_path, **tables))
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(
    ("text", "words"), [("[model", "not valid TOML"), ("title = “x”", "curly quotes"), ("version = 2", "Upgrade")]
)
def test_faulty_analysis_files(tmp_path, capsys, text, words):
    (tmp_path / "analysis.toml").write_text(text, encoding="utf-8")
    assert words in refusal(capsys, tmp_path / "analysis.toml")


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--sampler", "gibs"], "'gibbs'"), (["--replicates", "brrr"], "'brr'"), (["--data", "absent.csv"], "absent.csv")],
)
def test_faulty_flags(tmp_path, capsys, flags, words):
    assert words in refusal(capsys, write_files(tmp_path), *flags)


def test_inputs_are_never_overwritten(tmp_path, capsys):
    path = write_files(tmp_path)
    (tmp_path / "recalls.csv").rename(tmp_path / "parameters.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert command("run", path, "--data", tmp_path / "parameters.csv", "--out", tmp_path) == 2
    assert command("init", tmp_path / "parameters.csv", "--out", path) == 2
    assert command("demo", "--out", tmp_path) == 2
    assert command("report", tmp_path) == 2
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
