from benchmarks.faults import campaign


def test_a_short_campaign_of_random_faults():
    faults, restarts, error = campaign(range(4), at_once=2)
    assert faults.total() >= 4
    assert restarts > 0
    assert error < 1e-9
