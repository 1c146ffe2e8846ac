import yaml

import adherence_effects as ae
from adherence_effects.cli import main
from helpers import MILD, long_frame


def drafted(folder, frame):
    frame.to_csv(folder / "data.csv", index=False)
    assert main(["init", str(folder / "data.csv"), "--out", str(folder / "study.yml")]) == 0
    return yaml.safe_load((folder / "study.yml").read_text(encoding="utf-8"))


def test_a_long_draft_runs_and_does_not_guess_when_a_covariate_was_measured(tmp_path):
    found = drafted(tmp_path, long_frame())
    assert (found["id"], found["visit"], found["exposure"]) == ("person", "visit", "A")
    assert set(found["baseline"]) == {"F1", "F2"} and found["time_varying"] == []
    assert "Still to place or leave out: [V]" in (tmp_path / "study.yml").read_text()
    assert ae.Study.load(tmp_path / "study.yml").cohort().n == 300


def test_a_wide_draft_runs(tmp_path):
    assert drafted(tmp_path, ae.simulate_frame(n=200, **MILD))["outcome"] == ["Y1", "Y2", "Y3"]
    assert ae.Study.load(tmp_path / "study.yml").cohort().visits == 3


def test_awkward_names_stay_names(tmp_path):
    names = {"F1": "no", "F2": "a: [b] # é"}
    assert set(drafted(tmp_path, long_frame().rename(columns=names))["baseline"]) == {
        *names.values()
    }


def test_an_existing_study_file_is_kept(tmp_path):
    drafted(tmp_path, long_frame())
    (tmp_path / "study.yml").write_text("mine")
    assert main(["init", str(tmp_path / "data.csv"), "--out", str(tmp_path / "study.yml")]) == 2
    assert (tmp_path / "study.yml").read_text() == "mine"
