"""Slices in model files that reach outside their value."""

import pytest

import gnepfw as gf


def load(tmp_path, expression):
    """The answer is the expression's value."""
    path = tmp_path / "model.toml"
    path.write_text(f'[parameters]\nw = [1, 2, 4]\n[players.v]\nminimize = "(v - {expression})^2"\n')
    return gf.load(path)


@pytest.mark.parametrize("part", ["w[1:4]", "w[1:len(w) + 1]", "[w, w][:, 1:4]", "[1, 2, 4][1:4]"])
def test_counting_from_one_is_an_error(tmp_path, part):
    with pytest.raises(gf.GnepError, match=r"model.toml, line 4.*counts from 1.*write \[0:3\]"):
        load(tmp_path, f"sum({part})")


@pytest.mark.parametrize(
    ("part", "total"),
    [("w[:9]", 7), ("w[2:4]", 4), ("w[-9:]", 7), ("w[3:0:-1]", 6), ("sum(w[i:i + 3]) for i in range(3)", 17)],
)
def test_other_overruns_warn_once(tmp_path, part, total):
    with pytest.warns(gf.GnepWarning, match="model.toml, line 4.*cut short") as caught:
        game = load(tmp_path, f"sum({part})")
    assert len(caught) == 1
    assert gf.solve(game).x == pytest.approx([total])


@pytest.mark.parametrize(("part", "total"), [("1:3", 6), ("1:", 6), ("-3:", 7), ("::-1", 7), ("2:-4:-1", 7)])
def test_slices_that_fit(tmp_path, part, total):
    assert gf.solve(load(tmp_path, f"sum(w[{part}])")).x == pytest.approx([total])
