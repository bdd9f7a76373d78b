import json

from fieldhand.bench.figure import Figure
from fieldhand.cli.main import main


def test_a_figure_knows_whether_it_meets_its_target():
    assert Figure("time", 8, "s", at_most=8).is_met
    assert not Figure("time", 8.1, "s", at_most=8).is_met
    assert not Figure("runs", 9, "", at_least=10).is_met
    assert not Figure("error", float("nan"), "m", at_most=1).is_met


def test_without_data_a_benchmark_says_that_it_is_skipped(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("FIELDHAND_DATA", str(tmp_path))
    assert main(["bench", "slam", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert "FIELDHAND_DATA" in result["benchmarks"]["slam"]["skipped"]
    assert result["calibration"] > 0


def test_a_figure_is_printed_beside_its_target_and_baseline(data, capsys):
    assert main(["bench", "maps"]) == 0
    assert capsys.readouterr().out.split()[-5:] == ["13", ">=", "13", "met", "map_server"]
