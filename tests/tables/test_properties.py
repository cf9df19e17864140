import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxdiet._errors import InputError
from jaxdiet._tables import read_table, stack_days, write_csv
from tests.tables.sample import CSV, values

# Each example overwrites the one file, so sharing a folder among them is safe.
quick = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
FLOATS = st.floats().filter(lambda value: not 1e-79 < abs(value) < 1e-78 and not 2**53 <= abs(value) < 1e16)
LABELS = st.text('ab ,;"\té\n', max_size=6).map(lambda middle: f"x{middle}z")


@quick
@given(st.lists(FLOATS, min_size=1, max_size=8))
def test_floats_survive_writing_and_reading_exactly(tmp_path, amounts):
    frame = pd.DataFrame({"id": np.arange(len(amounts), dtype=float), "amount": amounts})
    write_csv(frame, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.csv").frame, frame, check_exact=True)


@quick
@given(
    rows=st.lists(st.tuples(LABELS, st.integers(-(10**6), 10**6)), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Survey\n", "Survey, 2024\n\n"]),
)
def test_any_dialect_gives_the_same_values(read, rows, separator, decimal, encoding, title):
    rows = [(label.replace("ééé", "é"), cents) for label, cents in rows]
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerow(["id", "label", "amount"])
    writer.writerows(
        [id_, label, f"{cents / 100:.2f}".replace(".", decimal)] for id_, (label, cents) in enumerate(rows)
    )
    frame = read((title + text.getvalue()).encode(encoding), identifiers=["label"]).frame
    assert values(frame["label"]) == [label for label, _ in rows]
    assert values(frame["amount"]) == [cents / 100 for _, cents in rows]


@settings(quick, max_examples=150)
@given(st.text('a1,;."\n\t #-\0é', max_size=30), st.integers(0, len(CSV)), st.integers(0, len(CSV)))
def test_mangled_text_gives_a_table_or_a_message(read, noise, start, end):
    with suppress(InputError):
        table = read(CSV[:start] + noise + CSV[end:])
        assert all(dtype in (float, "str") for dtype in table.frame.dtypes)
        assert table.frame.shape == table.as_typed.shape


@quick
@given(st.lists(st.lists(st.none() | st.integers(0, 9), min_size=3, max_size=3), min_size=1, max_size=5))
def test_stacking_keeps_each_amount_with_its_person_and_day(amounts):
    wide = pd.DataFrame(amounts, columns=["fish_1", "fish_2", "fish_3"], dtype=float).reset_index(names="id")
    long = stack_days(wide, ["{}_1", "{}_2", "{}_3"], "day")
    assert set(long["id"]) == set(wide["id"])
    assert long.dropna().to_numpy().tolist() == [
        [person, day, fish] for person, row in enumerate(amounts) for day, fish in enumerate(row, 1) if fish is not None
    ]
