"""The type of a column of text, which behaves the same on pandas 2 and 3. Its missing values are NaN.

Use it in place of "str", which pandas 2 takes for Python's own type, and so turns a missing value into "nan".
"""

import numpy as np
import pandas as pd

TEXT_TYPE = pd.StringDtype("pyarrow_numpy") if pd.__version__.startswith("2.2.") else pd.StringDtype("pyarrow", np.nan)
