import csv
import json

import numpy as np
import pytest


def table(path):
    head, *rows = csv.reader(path.read_text().splitlines())
    return dict(zip(head, np.array(rows, float).T, strict=True))


def test_every_figure_from_one_command(rrbeam, tmp_path):
    assert rrbeam("reproduce", "all", "--runs", 3, "--output", tmp_path).status == 0
    for number in range(3, 9):
        assert (tmp_path / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
    assert table(tmp_path / "fig3.csv")["full-rank SG additions"][0] == 13
    for number, optimum in ((5, 30.05), (6, 30.05), (7, 25.8), (8, 25.8)):
        curves = table(tmp_path / f"fig{number}.csv")
        assert curves["optimum"] == pytest.approx(optimum, abs=0.1)
        assert curves["delay-and-sum"][-1] < optimum - 1 < curves["Robust (ours)"][-1]
        if number != 7:
            assert curves["JIO-RLS"] == pytest.approx(curves["full-rank RLS"])
    by_rank, by_time = table(tmp_path / "fig5.csv"), table(tmp_path / "fig6.csv")
    jio, mswf = by_rank["JIO-RLS delta=100"], by_rank["MSWF-RLS delta=100"]
    assert jio == pytest.approx(by_rank["full-rank RLS delta=100"])
    assert mswf[0] == pytest.approx(by_rank["delay-and-sum"][0]) and mswf[-1] == pytest.approx(jio[-1], abs=1)
    assert min(mswf[3], by_rank["AVF delta=100"][3]) > jio[3] + 4
    # Unloaded MVDR that is trained with a strong signal present reaches (N - M + 2) / (M - 1).
    late = by_time["snapshots"] >= 250
    unloaded = 10 * np.log10((by_time["snapshots"][late] - 30) / 31)
    assert by_time["JIO-RLS delta=100"][late] == pytest.approx(unloaded, abs=1.5)
    record = json.loads((tmp_path / "fig6.json").read_text())
    assert record["chosen"]["JIO-SG"]["step_s"] in record["search"]["grids"]["step_s"][1:-1]
    assert record["search"]["first_seed"] >= record["runs"]


def test_wrong_calls(rrbeam, tmp_path):
    status, _, err = rrbeam("reproduce", "fig9", "--output", tmp_path)
    assert status == 2 and "fig3, fig4" in err
    (tmp_path / "fig3.csv").write_text("mine")
    assert rrbeam("reproduce", "fig3", "--output", tmp_path).status == 2
    assert (tmp_path / "fig3.csv").read_text() == "mine"
    assert rrbeam("reproduce", "fig3", "--output", tmp_path, "--force").status == 0
