from rrbeam.analysis import throughput
from rrbeam.beamformers import ALGORITHMS


def test_measures_every_algorithm_in_both_precisions(rrbeam, monkeypatch):
    monkeypatch.setattr(throughput, "SECONDS", 0.002)
    results = rrbeam("bench", "--elements", 3, "--json").json["results"]
    assert [result["algorithm"] for result in results[::2]] == list(ALGORITHMS)
    assert all(result["snapshots_per_second"] > 0 for result in results)
    assert rrbeam("bench", "--sample-rate", 1e6).out.count("×") == 2 * len(ALGORITHMS)
    assert rrbeam("bench", "--elements", 2, "--rank", 3).status == 2
