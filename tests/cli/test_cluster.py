import os
import signal
import socket
import threading
import time

import pytest
from distributed import LocalCluster

from tests.cli.folders import many_records
from tests.support import run


@pytest.mark.parametrize("kill", [False, True])
def test_a_cluster_writes_the_same_files_even_if_a_worker_dies(tmp_path, kill):
    def kill_midway():
        while len(list((tmp_path / "far").glob("*.csv"))) < 5:
            time.sleep(0.002)
        done_at_kill.append(len(list((tmp_path / "far").glob("*.csv"))))
        os.kill(cluster.workers[0].pid, signal.SIGKILL)

    many_records(tmp_path / "db", 120)
    assert run("delineate", tmp_path / "db", "--out", tmp_path / "near").exit_code == 0
    done_at_kill = []
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        if kill:
            threading.Thread(target=kill_midway, daemon=True).start()
        assert (
            run(
                "delineate", tmp_path / "db", "--out", tmp_path / "far", "--scheduler", cluster.scheduler_address
            ).exit_code
            == 0
        )
    assert not kill or done_at_kill[0] < 120
    near, far = ({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("near", "far"))
    assert near == far


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr("fastecg.batch.workers._CONNECT_S", 1)
    many_records(tmp_path / "db", 1)
    with socket.socket() as ours:  # bound but not listening, so nothing else can be at this port
        ours.bind(("127.0.0.1", 0))
        result = run(
            "delineate",
            tmp_path / "db",
            "--out",
            tmp_path / "out",
            "--scheduler",
            f"tcp://127.0.0.1:{ours.getsockname()[1]}",
        )
    assert (result.exit_code, result.output.startswith("Error: cannot reach a Dask scheduler")) == (1, True)
