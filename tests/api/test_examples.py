from pathlib import Path

import maxentfit

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


def test_the_sample_files_are_copied_and_a_users_file_is_kept(tmp_path):
    (tmp_path / "orders.csv").write_text("mine")
    result = maxentfit.examples(tmp_path)
    assert (tmp_path / "latency.csv").read_bytes() == (SAMPLE_DATA / "latency.csv").read_bytes()
    assert (tmp_path / "orders.csv").read_text() == "mine"
    assert result.kept == ["orders.csv"]
    assert "orders.csv" in result.notes[0]
    assert maxentfit.examples(tmp_path).written == []


def test_a_file_in_the_folders_place_is_refused(cli, write):
    assert "Name another folder" in cli("examples", write("text"), code=2).err


def test_a_missing_sample_file_says_how_to_get_it(cli, monkeypatch, tmp_path):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    assert "maxentfit examples" in cli("fit", "sample_data/latency.csv", code=2).err
    assert "maxentfit examples" not in cli("fit", "latency.csv", code=2).err
