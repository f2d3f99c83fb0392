import sys
from importlib import metadata

import pandas as pd
import pytest

import hopline
from hopline.backends import choice
from hopline.backends.choice import choose_device
from hopline.backends.cuda import probe as cuda_probe
from hopline.cli.main import main
from hopline.settings import Settings
from hopline.studies import doctor
from hopline.studies.doctor import first_difference
from hopline.support.errors import BackendError
from support import cudf_stand_in, rapids_stand_ins
from support.cases import random_case

pytest.importorskip("numba_cuda")
MANY = choice.fewest_replays()


@pytest.fixture(autouse=True)
def own_machine(monkeypatch, tmp_path):
    monkeypatch.setenv("HOPLINE_CACHE", str(tmp_path))
    monkeypatch.delenv("NUMBA_ENABLE_CUDASIM", raising=False)
    monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.fixture
def card(monkeypatch):
    rapids_stand_ins.install(monkeypatch)
    return lambda name, value: monkeypatch.setattr(rapids_stand_ins.card, name, value)


def test_without_cupy_auto_says_why_and_cuda_is_an_error(capsys):
    device = choose_device(Settings())
    assert device.name == "cpu" and "cupy is not installed" in device.reason
    with pytest.raises(BackendError, match=r"no usable GPU: cupy is not installed.*cuda13"):
        hopline.replay(**random_case(0), backend="cuda")
    assert main(["doctor"]) == 0
    assert "not usable: cupy is not installed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "value", "device", "message"),
    [
        ("count", 0, 0, "finds no GPU"),
        ("count", 2, 2, "'device' is 2, but CUDA finds only GPUs 0 to 1"),
        ("capability", (6, 1), 0, "compute capability 6.1"),
        ("capability", (99, 0), 0, r"capability 99.0, for which CUDA 1\d\.\d+ cannot compile"),
    ],
)
def test_an_unusable_card_is_an_error(card, name, value, device, message):
    card(name, value)
    with pytest.raises(BackendError, match=message):
        choose_device(Settings(backend="cuda", device=device))


def test_a_missing_driver_is_an_error(card, monkeypatch):
    def fail():
        raise RuntimeError("cudaErrorInsufficientDriver: too old\nmore")

    monkeypatch.setattr(rapids_stand_ins.cupy.cuda.runtime, "getDeviceCount", fail)
    with pytest.raises(BackendError, match=r"CUDA does not start \(cudaErrorInsuff.*old\)$"):
        choose_device(Settings(backend="cuda"))


def test_auto_takes_a_card_only_for_many_replays(card):
    cuda_probe.record_check(cuda_probe.open_gpu(0), passed=True)
    few, many = (choose_device(Settings(), MANY + more) for more in (-1, 0))
    assert (few.name, many.name) == ("cpu", "cuda")
    assert f"win only with {MANY} or more" in few.reason and f"{MANY} replays" in many.reason


def test_a_check_holds_for_one_kind_of_card(card):
    assert "hopline doctor" in choose_device(Settings(), MANY).reason
    cuda_probe.record_check(cuda_probe.open_gpu(0), passed=True)
    assert choose_device(Settings(), MANY).name == "cuda"
    assert choose_device(Settings(backend="cpu")).name == "cpu"
    card("capability", (9, 0))
    assert choose_device(Settings(), MANY).name == "cpu"


@pytest.mark.parametrize("name", ["numba", "llvmlite", "nvidia-nvvm", "nvidia-nvjitlink-cu12"])
def test_a_check_holds_for_one_compiler(card, monkeypatch, name):
    cuda_probe.record_check(cuda_probe.open_gpu(0), passed=True)
    card("watchdog", 1)
    assert choose_device(Settings(), MANY).name == "cuda"
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda one: "99" if one == name else version(one))
    assert choose_device(Settings(), MANY).name == "cpu"


def test_the_doctor_reports_a_watchdog(card, monkeypatch, capsys):
    monkeypatch.setattr(doctor, "checks", lambda *_arguments: [])
    for watchdog in (0, 1):
        card("watchdog", watchdog)
        assert main(["doctor"]) == 0
        assert ("drives a display" in capsys.readouterr().out) == watchdog


def test_the_doctor_does_not_take_pandas_for_cudf(monkeypatch):
    monkeypatch.setitem(sys.modules, "cudf", cudf_stand_in)
    assert doctor._compare_readers() is None
    monkeypatch.delattr(cudf_stand_in, "read_parquet")
    assert "cuDF failed" in doctor._compare_readers()


@pytest.mark.parametrize("damage", [("{", "["), ('"format_version": 1', '"format_version": 2')])
def test_a_damaged_or_newer_record_vouches_for_nothing(card, damage):
    cuda_probe.record_check(cuda_probe.open_gpu(0), passed=True)
    record = cuda_probe.record_path()
    record.write_text(record.read_text().replace(*damage))
    assert choose_device(Settings(), MANY).name == "cpu"


def test_rapids_is_used_where_it_imports_and_pays(card, monkeypatch, tmp_path):
    (tmp_path / "trips.csv").write_text("request_time,origin,destination\n")
    settings = Settings(backend="cuda", requests=str(tmp_path / "*.csv"))
    monkeypatch.setitem(sys.modules, "cudf", cudf_stand_in)
    device = choose_device(settings)
    assert device.sssp and device.nearest_source and not device.use_cudf
    monkeypatch.setattr(choice, "LARGE_TRIP_FILES_BYTES", 10)
    assert choose_device(settings).use_cudf
    monkeypatch.setitem(sys.modules, "cudf", None)
    monkeypatch.setitem(sys.modules, "pylibcugraph", None)
    device = choose_device(settings)
    assert device.name == "cuda" and not (device.sssp or device.nearest_source or device.use_cudf)


def test_tables_that_do_not_fit_are_an_error(card, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylibcugraph", None)
    card("free_bytes", 1000)
    with pytest.raises(BackendError, match=r"memory is full.*table_memory"):
        hopline.replay(**random_case(0), backend="cuda")


def test_the_comparison_sees_values_nulls_and_lengths():
    table = pd.DataFrame({"vehicle": pd.array([4, None], "Int64"), "time": [1.5, float("nan")]})
    assert first_difference(table, table.copy(), "stops") is None
    assert "row 1, vehicle: 7 on" in first_difference(table.fillna({"vehicle": 7}), table, "stops")
    assert "row 0, time: 3.0 on" in first_difference(table.assign(time=[3, None]), table, "stops")
    assert "1 rows on the GPU" in first_difference(table[:1], table, "stops")
