import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gnepfw as gf

FORWARD = pd.Series([1.0, 2, 3, 4], list("abcd"))
SHUFFLED = pd.Series([5.0, 0.5, 7, 2], list("dacb"))
TABLE = pd.DataFrame(np.arange(12.0).reshape(3, 4) ** 0.5, list("zxy"), list("cdab"))


def updated(v):
    result = alias = v * SHUFFLED
    result += v**2 * FORWARD
    result["a"] = v[0] ** 3
    result.iloc[0] *= 2
    return alias


@pytest.mark.parametrize(
    "function",
    [
        lambda v: v * FORWARD * SHUFFLED,
        lambda v: SHUFFLED * v - FORWARD * v**2,
        lambda v: v[0] * FORWARD * v * SHUFFLED,
        lambda v: np.exp(v * SHUFFLED / 9) * FORWARD,
        lambda v: np.maximum(v * SHUFFLED, FORWARD),
        lambda v: np.multiply(SHUFFLED, v) + FORWARD,
        lambda v: np.where(v * FORWARD > 2, v * SHUFFLED, FORWARD) * SHUFFLED,
        lambda v: np.cumsum(v * SHUFFLED) * FORWARD + np.clip(v * SHUFFLED, 1, 5),
        lambda v: (v * FORWARD) @ SHUFFLED + SHUFFLED @ (v * FORWARD) + (v * FORWARD).dot(SHUFFLED),
        lambda v: np.dot(v * FORWARD, SHUFFLED) + SHUFFLED.dot(v * FORWARD),
        lambda v: TABLE @ (v * FORWARD) + (v * FORWARD) @ TABLE.T,
        lambda v: (v @ TABLE.T) * pd.Series([1, 2, 3], list("xyz")),
        lambda v: v[:3] * (TABLE @ v) * pd.Series([1, 2, 3], list("xyz")),
        lambda v: TABLE * (v * FORWARD),
        lambda v: (TABLE * v).sum() * FORWARD + (TABLE * v).mean() + (TABLE * v).max() + (TABLE * v).T.sum(axis=1),
        lambda v: (TABLE * v).cumsum() + np.sum(np.sum(TABLE * v)),
        lambda v: (v * FORWARD).var() + (v * FORWARD).std() + np.var(v * FORWARD) + (TABLE * v).std(axis=1),
        lambda v: (v * SHUFFLED)["a"] + (v * SHUFFLED).iloc[0] + (TABLE * v).loc["x", "b"] + (TABLE * v)["a"],
        lambda v: (v * SHUFFLED).to_numpy() * FORWARD + (v * SHUFFLED).sort_index().values,
        lambda v: (v * pd.Series([1.0, 2, 3, 4], [3, 2, 1, 0]))[0],
        lambda v: pd.Series(v, SHUFFLED.index) * (v * FORWARD),
        lambda v: pd.Series(v * FORWARD, FORWARD.index) * SHUFFLED,
        lambda v: SHUFFLED.mul(v * FORWARD),
        lambda v: TABLE.T.mul(v * TABLE.iloc[0], axis=0),
        lambda v: TABLE.iloc[:, 0] @ (TABLE * v),
        lambda v: sum(v * SHUFFLED) + np.array([v[0], v[1], 1, 2]) * FORWARD * v * SHUFFLED,
        lambda v: pd.DataFrame({"p": v * FORWARD, "q": FORWARD})["p"],
        lambda v: sparse.csr_array(TABLE.to_numpy()) @ (v * SHUFFLED),
        updated,
    ],
)
def test_labels_are_matched_as_pandas_matches_them(function, agrees):
    agrees(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: (v * FORWARD * SHUFFLED[:3]).sum(),
        lambda v: (v * FORWARD.where(FORWARD > 1)).sum(),
        lambda v: (v * FORWARD).shift(1, fill_value=0),
        lambda v: np.clip(v * FORWARD, SHUFFLED, None),
        lambda v: TABLE.T.mul(v * FORWARD, axis=0),
        lambda v: pd.Series(v * FORWARD, SHUFFLED.index),
        lambda v: (TABLE.iloc[:, 0] @ (TABLE * v)) * FORWARD,
    ],
)
def test_what_would_lose_labels_is_refused(function, trace_at):
    with pytest.raises(gf.GnepError, match=r"constraint 'rows'.*pandas"):
        trace_at(function)


def test_a_defined_quantity_keeps_its_labels():
    game = gf.Game()
    game.define("scaled", lambda x: x["v"] * FORWARD)
    game.add_player("v", 4, minimize=lambda x: ((x["scaled"] - SHUFFLED) ** 2).sum())
    assert gf.solve(game).x == pytest.approx([0.5, 1, 7 / 3, 5 / 4])
