from rrbeam.analysis import throughput
from rrbeam.beamformers import ALGORITHMS


def test_measures_every_algorithm_in_both_precisions(rrbeam, monkeypatch):
    monkeypatch.setattr(throughput, "SECONDS", 0.002)
    measured = rrbeam("bench", "--elements", 3, "--json").json
    results = measured["results"] + measured["wideband"]
    assert [result["algorithm"] for result in results[::2]] == [*ALGORITHMS, "robust --subbands 64", "--band"]
    assert all(result["snapshots_per_second"] > 0 for result in results)
    assert rrbeam("bench", "--sample-rate", 1e6).out.count("×") == len(results)
    assert rrbeam("bench", "--elements", 2, "--rank", 3).status == 2
