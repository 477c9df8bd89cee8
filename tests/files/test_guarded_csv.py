import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idimodel import IDIWarning
from idimodel.files.guarded_csv import as_csv, without_guards


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("'\"=+-@;\t\n a", min_size=1, max_size=5), min_size=1, max_size=4))
def test_any_guarded_text_is_restored(texts):
    content = as_csv(pd.DataFrame({texts[0]: texts}))
    name, *cells = (cell for (cell,) in csv.reader(io.StringIO(content)))
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in (name, *cells))
    restored = without_guards(pd.DataFrame({name: cells}), content.encode())
    assert restored.to_dict("list") == {texts[0]: texts}


def test_apostrophes_beside_unguarded_text_are_the_datas_own(read):
    assert read("marker,x\n'+,1\n+,2\n")["marker"].tolist() == ["'+", "+"]


def test_durations_are_written_in_days():
    assert as_csv(pd.DataFrame({"R": pd.to_timedelta([36], "h")})) == "R\n1.5\n"


def test_a_level_that_reads_back_as_missing_gets_a_warning():
    with pytest.warns(IDIWarning, match='In `region`, "NA" will be read back'):
        as_csv(pd.DataFrame({"region": pd.Categorical(["EU", "NA"])}))
