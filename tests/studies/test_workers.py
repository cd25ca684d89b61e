import multiprocessing

import netsim


def test_a_sweep_in_a_worker_of_the_users_own_pool_runs_there():
    arguments = netsim.Scenario(slots=2000), {"relay.power_db": [5, 10]}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        table = pool.apply(netsim.sweep, arguments, {"jobs": 2})
    assert table.equals(netsim.sweep(*arguments, jobs=1))
