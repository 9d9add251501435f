import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import fastecg
from fastecg.results.annotations import read_annotations, read_examples, read_marks, read_waves
from tests.support import ecg, three_leads, write_record

ENTRIES = st.tuples(
    st.sampled_from([0, 1, 300, 1023, 1024, 70_000, 2**31 + 5]),
    st.sampled_from('NLRaVFJASEj/Q~|sT*D"=pB^t+u?![]en@xf()r'),
    st.integers(-128, 127),
    st.sampled_from([0, 1, 255]),
    st.integers(0, 127),
    st.sampled_from(["", "(N", "(AFIB"]),
)
BEAT = np.array([20, 40, 60, 80, 100, 120, 160, 200, 240])


def write(folder, samples, symbols, **fields):
    wfdb.wrann("a", "ref", np.array(samples), list(symbols), write_dir=str(folder), **fields)
    return folder / "a.ref"


@given(st.lists(ENTRIES, min_size=1, max_size=20), st.sampled_from([None, 250, 128.5]))
def test_any_file_is_read_just_as_wfdb_reads_it(tmp_path, entries, fs):
    steps, symbols, subtypes, channels, nums, notes = map(np.array, zip(*entries, strict=True))
    fields = {"subtype": subtypes, "chan": channels, "num": nums, "aux_note": notes.tolist(), "fs": fs}
    ours = read_annotations(write(tmp_path, 1 + np.cumsum(steps), symbols.tolist(), **fields))
    theirs = wfdb.rdann(str(tmp_path / "a"), "ref")
    for own, name in zip(ours, ("sample", "symbol", "subtype", "chan", "num", "aux_note", "fs"), strict=False):
        np.testing.assert_array_equal(own, getattr(theirs, name))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = write(tmp_path, BEAT, "(p)(N)(t)")
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(fastecg.InputError, match="end mark"):
        read_marks(path)


@pytest.mark.parametrize(("per_sample", "own_fs"), [(0.25, None), (4, 1000)], ids=["frames", "own rate"])
@pytest.mark.parametrize("given_fs", [None, 500])
@pytest.mark.filterwarnings("ignore::fastecg.SignalWarning")
def test_times_are_converted_to_the_samples_that_were_read(tmp_path, per_sample, own_fs, given_fs):
    (tmp_path / "a.dat").write_bytes(bytes(800))
    (tmp_path / "a.hea").write_text("a 1 62.5 100\na.dat 16x4\n")
    path = write(tmp_path, (per_sample * BEAT).astype(int), "(p)(N)(t)", fs=own_fs)
    examples = read_examples(path, fastecg.read(tmp_path / "a", given_fs))
    assert np.ravel(list(examples.values())).tolist() == BEAT.tolist()


def test_a_biphasic_t_wave_is_one_wave_and_other_marks_part_no_wave(tmp_path):
    path = write(tmp_path, [80, 90, 100, 120, 160, 180, 200, 240], "(+N)(tt)")
    np.testing.assert_array_equal(read_marks(path)[0, 3:], [80, 100, 120, 160, 180, 240])
    assert len(read_waves(path)) == 2


def test_marks_of_several_signals_go_to_their_own_leads(tmp_path):
    record = write_record(tmp_path, "a", three_leads(ecg(4)))
    marks = np.array([[BEAT + start + 5 * channel for channel in (0, 2)] for start in (0, 300)])
    order = np.argsort(marks.ravel())
    channels = np.tile(np.repeat([0, 2], 9), 2)[order]
    path = write(tmp_path, marks.ravel()[order], np.array(list("(p)(N)(t)" * 4))[order].tolist(), chan=channels)
    np.testing.assert_array_equal(read_marks(path), marks[:, 0])
    np.testing.assert_array_equal(read_examples(path, fastecg.read(record))["t_off"], marks[:, [0, 0, 1], 8])
    np.testing.assert_array_equal(read_examples(path, fastecg.read(record, leads="V5"))["t_off"], marks[:, 1, 8])


def test_beats_that_each_name_the_signal_they_were_found_in_are_all_kept(tmp_path):
    path = write(tmp_path, [100, 300, 500, 700], "NNVN", chan=np.array([0, 1, 1, 0]))
    assert read_marks(path)[:, 4].tolist() == [100, 300, 500, 700]
