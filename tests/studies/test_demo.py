from hopline import audit, load_run
from hopline.cli import demo
from hopline.cli.main import main


def test_the_demo_compares_two_sound_runs_and_can_run_again(tmp_path, monkeypatch, capsys):
    for name, size in {"NODES": 400, "REQUESTS": 1500, "VEHICLES": 12}.items():
        monkeypatch.setattr(demo, name, size)
    for _ in range(2):
        assert main(["demo", "--out", str(tmp_path)]) == 0
        text = capsys.readouterr().out
        assert "With transfers" in text
        assert text.rstrip().endswith(str(tmp_path / "report.html"))
    direct, changing = (load_run(tmp_path / f"{kind}-transfers") for kind in ("without", "with"))
    assert direct.summary["transfers"] == 0 < changing.summary["transfers"]
    assert audit(direct) == audit(changing) == []
    assert "One rider, two vehicles" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_demo_leaves_other_results_alone(tmp_path):
    (tmp_path / "city").mkdir()
    (tmp_path / "city/nodes.csv").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "city/nodes.csv").read_text() == "mine"
