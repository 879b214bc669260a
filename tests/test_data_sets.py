"""A clone may have any of the sets of real recordings, or none."""

import pytest

from benchmarks.data_sets import DATA_SETS, MissingDataError, find_data_set


def test_a_set_is_found_without_the_others_and_a_missing_one_says_where_it_is_got(tmp_path, monkeypatch):
    monkeypatch.setenv("CTGCAD_DATA", str(tmp_path))
    (tmp_path / "ctu-uhb").mkdir()
    with pytest.raises(MissingDataError, match="ctgcad data fetch ctu-uhb -o "):
        find_data_set("ctu-uhb")
    (tmp_path / "ctu-uhb" / "1001.hea").touch()
    assert find_data_set("ctu-uhb") == tmp_path.resolve() / "ctu-uhb"
    for name in DATA_SETS.keys() - {"ctu-uhb"}:
        with pytest.raises(MissingDataError, match=f"needs the data set {name} "):
            find_data_set(name)


def test_recordings_without_their_labels_are_not_the_set(tmp_path, monkeypatch):
    monkeypatch.setenv("CTGCAD_DATA", str(tmp_path))
    (tmp_path / "fhrma" / "morphology").mkdir(parents=True)
    (tmp_path / "fhrma" / "morphology" / "train01.fhr").touch()
    with pytest.raises(MissingDataError, match=r"no \S*events\.csv.*utsb-fmm/FHRMA"):
        find_data_set("fhrma/morphology")
