import csv
import io

import numpy as np
import pandas as pd

from qalab.files.spreadsheet import csv_bytes


def test_text_stays_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"bits": ["0011", "1e3", "=1+1", None], "Time (µs)": [0.1 + 0.2, -1, np.nan, 2], "n": 7})
    content = csv_bytes(frame)
    assert content.startswith(b"\xef\xbb\xbf")
    assert list(csv.reader(content.decode("utf-8-sig").splitlines())) == [
        ["bits", "Time (µs)", "n"],
        ["'0011", "0.30000000000000004", "7"],
        ["'1e3", "-1.0", "7"],
        ["'=1+1", "", "7"],
        ["", "2.0", "7"],
    ]
    assert list(pd.read_csv(io.BytesIO(content))) == list(frame)


def test_ascii_has_no_mark_to_trip_the_csv_module():
    assert csv_bytes(pd.DataFrame({"point": [1]})) == b"point\r\n1\r\n"
