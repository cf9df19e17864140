"""One small table, which every variant must give back."""

import numpy as np
import pandas as pd

CSV = """\
person,recall,sex,region,weekend,weight,energy,fruit
101,1,male,Québec,yes,12345.5,2100,0
101,2,male,Québec,no,12345.5,1850,1.25
102,1,female,North,no,8000.25,1500,
102,2,female,North,no,8000.25,1725,0.1
103,1,female,None,yes,950.75,3010,2.125
"""
HEADER, *ROWS = CSV.splitlines()


def expected():
    return pd.DataFrame(
        {
            "person": [101.0, 101, 102, 102, 103],
            "recall": [1.0, 2, 1, 2, 1],
            "sex": ["male", "male", "female", "female", "female"],
            "region": ["Québec", "Québec", "North", "North", "None"],
            "weekend": [1.0, 0, 0, 0, 1],
            "weight": [12345.5, 12345.5, 8000.25, 8000.25, 950.75],
            "energy": [2100.0, 1850, 1500, 1725, 3010],
            "fruit": [0, 1.25, np.nan, 0.1, 2.125],
        }
    )


def assert_sample(table):
    pd.testing.assert_frame_equal(table.frame, expected(), check_exact=True, check_index_type=True)


def codes(table):
    return [note.code for note in table.notes]


def values(column):
    """A column as a list in which missing is None, so that lists compare."""
    return [None if pd.isna(value) else value for value in column]
