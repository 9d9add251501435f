import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import fastecg
from tests.support import ecg, three_leads, write_record

SIGNAL = three_leads(ecg(8))


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
@pytest.mark.parametrize("fmt", ["16", "212", "24", "80", "516"])
def test_a_record_is_read_by_any_of_its_names_in_pieces(tmp_path, monkeypatch, suffix, fmt):
    monkeypatch.setattr("fastecg.readers.wfdb_samples._SAMPLES_AT_ONCE", 1001)
    path = write_record(tmp_path, "a", np.where(np.arange(2000)[:, None] == 77, np.nan, SIGNAL), fmt=fmt)
    recording = fastecg.read(f"{path}{suffix}")
    assert (recording.fs, recording.leads, recording.name, recording.unit) == (250, ("II", "V1", "V5"), "a", "mV")
    np.testing.assert_array_equal(recording.signal, wfdb.rdrecord(str(path)).p_signal)
    assert np.isnan(recording.signal[77]).all()


@pytest.mark.parametrize("unit", [b"uV", "µV".encode(), "μV".encode(), "µV".encode("latin-1")])
def test_microvolts_become_millivolts(tmp_path, unit):
    header = write_record(tmp_path, "a", 1000 * SIGNAL, units=["uV"] * 3).with_suffix(".hea")
    header.write_bytes(header.read_bytes().replace(b"uV", unit))
    np.testing.assert_allclose(fastecg.read(header).signal, SIGNAL, atol=1e-3)


def test_channels_that_are_not_ecg_are_left_out_unless_named(tmp_path):
    path = write_record(tmp_path, "a", SIGNAL, names=["ABP", "lead one", "Pleth"], units=["mmHg", "mV", "NU"])
    assert fastecg.read(path).leads == ("lead one",)
    chosen = fastecg.read(path, leads=["pleth", "ABP"])
    assert (chosen.leads, chosen.unit) == (("Pleth", "ABP"), "")
    with pytest.raises(ValueError, match="its leads are ABP, lead one, Pleth"):
        fastecg.read(path, leads="V9")


def test_several_samples_a_frame_come_at_their_own_rate(tmp_path):
    wfdb.wrsamp(
        "a", 62.5, ["mV", "mV", "NU"], ["II", "V", "Resp"], e_p_signal=[SIGNAL[:, 0], SIGNAL[::2, 1], SIGNAL[::4, 2]],
        samps_per_frame=[4, 2, 1], fmt=["16"] * 3, adc_gain=[1000] * 3, baseline=[0] * 3, write_dir=str(tmp_path),
    )  # fmt: skip
    recording = fastecg.read(tmp_path / "a")
    assert (recording.fs, fastecg.read(tmp_path / "a", leads="V").fs) == (250, 125)
    np.testing.assert_allclose(recording.signal[:, 0], SIGNAL[:, 0], atol=1e-3)
    np.testing.assert_allclose(recording.signal[::2, 1], SIGNAL[::2, 1], atol=1e-3)


def test_segments_are_joined_across_gaps_layouts_and_units(tmp_path):
    write_record(tmp_path, "one", SIGNAL[:900, :2])
    write_record(tmp_path, "two", 1000 * SIGNAL[1000:, 1], names=["V1"], units=["uV"])
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V1\n")
    (tmp_path / "variable.hea").write_text("variable/4 2 250 2000\nlayout 0\none 900\n~ 100\ntwo 1000\n")
    (tmp_path / "fixed.hea").write_text("fixed/3 2 250 1900\none 900\n~ 100\none 900\n")
    wanted = SIGNAL[:, :2].copy()
    wanted[900:, 0] = wanted[900:1000, 1] = np.nan
    np.testing.assert_allclose(fastecg.read(tmp_path / "variable").signal, wanted, atol=1e-3)
    np.testing.assert_allclose(
        fastecg.read(tmp_path / "fixed").signal, np.vstack([wanted[:1000], wanted[:900]]), atol=1e-3
    )


def test_a_header_with_only_what_the_format_requires(tmp_path):
    (tmp_path / "a.dat").write_bytes(np.rint(200 * SIGNAL[:, 0]).astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text("a 1\na.dat 16\n")
    recording = fastecg.read(tmp_path / "a")
    assert (recording.fs, recording.leads) == (250, ("0",))
    np.testing.assert_allclose(recording.signal[:, 0], SIGNAL[:, 0], atol=0.003)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 2000", " 1000000000000", "limit"),
        (" 2000", " 2001", "truncated"),
        ("a 3 250", "a 3 0", "sampling rate"),
        ("a 3", "a 4", "incomplete"),
        ("a 3 250 2000", "?", "not a valid"),
        (".dat 16 ", ".dat 17 ", "cannot read"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, old, new, words):
    header = write_record(tmp_path, "a", SIGNAL).with_suffix(".hea")
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(ValueError, match=words):
        fastecg.read(header)


def test_a_missing_file_is_named(tmp_path):
    write_record(tmp_path, "a", SIGNAL).with_suffix(".dat").unlink()
    for name, words in (("a", r"a\.dat"), ("b", "no file")):
        with pytest.raises(FileNotFoundError, match=words):
            fastecg.read(tmp_path / name)


def test_two_signal_files(data):
    recording = fastecg.read(data / "ptbdb" / "s0010_re")
    assert (recording.signal.shape, recording.leads[-1]) == ((38400, 15), "vz")


def sleep_study(path, label="EKG1", **options):
    file, channel = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    channels = [
        channel(SIGNAL[:, 2].repeat(2), 500, label="C3-A2", physical_dimension="uV"),
        channel(1000 * SIGNAL[:, 0], 250, label=label, physical_dimension="uV"),
    ]
    file(channels, **options).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "A.EDF"])
def test_the_ecg_channel_is_picked_at_its_own_rate(tmp_path, name):
    recording = fastecg.read(sleep_study(tmp_path / name))
    assert (recording.fs, recording.leads, recording.unit) == (250, ("EKG1",), "mV")
    np.testing.assert_allclose(recording.signal[:, 0], SIGNAL[:, 0], atol=1e-3)
    assert fastecg.read(tmp_path / name, leads="C3-A2").fs == 500


def test_a_discontinuous_edf_has_its_gap(tmp_path):
    path = sleep_study(tmp_path / "a.edf", annotations=[])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+7\x14\x14", b"+9\x14\x14"))
    np.testing.assert_allclose(
        fastecg.read(path).signal[:, 0], np.insert(SIGNAL[:, 0], 1750, [np.nan] * 500), atol=1e-3
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_edf_without_ecg_or_cut_short_is_refused(tmp_path):
    with pytest.raises(ValueError, match="C3-A2, EMG with --lead"):
        fastecg.read(sleep_study(tmp_path / "a.edf", "EMG"))
    whole = sleep_study(tmp_path / "a.edf").read_bytes()
    for content, words in ((whole[:-3000], "truncated"), (whole[:300], "not a valid"), (b"", "not a valid")):
        (tmp_path / "a.edf").write_bytes(content)
        with pytest.raises(ValueError, match=words):
            fastecg.read(tmp_path / "a.edf")


@pytest.mark.parametrize("values", [SIGNAL, SIGNAL.T])
def test_npy_needs_a_rate_and_takes_either_orientation(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match="--fs"):
        fastecg.read(tmp_path / "a.npy")
    np.testing.assert_array_equal(fastecg.read(tmp_path / "a.npy", 250).signal, SIGNAL)
    np.testing.assert_array_equal(fastecg.read(tmp_path / "a.npy", 250, leads="2").signal, SIGNAL[:, 2:])


def test_npy_with_objects_or_a_huge_claim_is_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for name in ("objects.npy", "huge.npy"):
        with pytest.raises(ValueError, match="not a NumPy array of numbers"):
            fastecg.read(tmp_path / name, 250)


@pytest.mark.parametrize(
    "variables",
    [
        {"val": SIGNAL.T, "Fs": 250},
        {"ecg": SIGNAL, "other": SIGNAL[:99], "sampling_rate": 250.0},
        {"x": SIGNAL, "t": np.arange(2000) / 250},
        {"study": {"data": SIGNAL, "fs": 250}},
    ],
)
def test_mat_finds_the_signal_and_its_rate(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    recording = fastecg.read(tmp_path / "a.mat")
    assert (recording.fs, recording.unit) == (250, "")
    np.testing.assert_array_equal(recording.signal, SIGNAL)


def test_mat_with_two_unnamed_signals_asks_which(tmp_path):
    savemat(tmp_path / "a.mat", {"a": SIGNAL[:, 0], "b": SIGNAL[:, 1], "fs": 250})
    with pytest.raises(ValueError, match="a, b with --lead"):
        fastecg.read(tmp_path / "a.mat")
    np.testing.assert_array_equal(fastecg.read(tmp_path / "a.mat", leads="b").signal, SIGNAL[:, 1:2])
