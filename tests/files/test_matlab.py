"""MATLAB files that hold more than matrices, and the process that reads the older versions."""

import multiprocessing
import os
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import mimoselect as ms
from mimoselect.files import matlab

X = np.arange(6).reshape(2, 3) * (1 - 0.5j)
HANDLE = np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4")  # what MATLAB stores in the place of an object
WRITERS = {"v7": scipy.io.savemat, "v7.3": partial(hdf5storage.savemat, store_python_metadata=False)}


@pytest.fixture
def file(tmp_path):
    return str(tmp_path / "a.mat")


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(matlab_class, *parts):
    return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))


def shape(*sizes):
    return element(5, np.array(sizes, "<i4").tobytes())


def an_object(name, kind):
    handle = matrix(13, shape(6, 1), element(1, b""), element(6, HANDLE.tobytes()))
    return matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), handle)


def save_with_objects(file, version, kind):
    """X, an object T, and a struct s whose one field is an object. Neither library writes objects."""
    WRITERS[version](file, {"X": X})
    if version == "v7":
        fields = element(5, struct.pack("<i", 8)), element(1, b"when".ljust(8, b"\0"))
        holder = matrix(2, shape(1, 1), element(1, b"s"), *fields, an_object(b"", kind))
        contents = matrix(9, shape(1, 16), element(1, b""), element(2, bytes(range(16))))  # has no name
        with open(file, "ab") as stream:
            stream.write(an_object(b"T", kind) + holder + contents)
        return
    with h5py.File(file, "a") as saved:
        saved["T"], saved["s/when"], saved["#subsystem#/MCOS"] = HANDLE, HANDLE, np.arange(16)
        saved["s"].attrs["MATLAB_class"] = np.bytes_(b"struct")
        for name in ("T", "s/when"):
            saved[name].attrs["MATLAB_class"] = np.bytes_(kind)


@pytest.mark.parametrize("version", WRITERS)
@pytest.mark.parametrize("kind", [b"string", b"datetime", b"table", b"interval"])
def test_objects_are_passed_over_and_never_taken_for_data(file, version, kind):
    save_with_objects(file, version, kind)
    for name in ("", ":X"):
        np.testing.assert_array_equal(ms.read_matrix(file + name), X)
    for name in ("T", "T.column", "s", "s.when"):
        with pytest.raises(ms.InputError, match=r"'(T|s\.when)' is a MATLAB .*full matrix"):
            ms.read_matrix(f"{file}:{name}")


@pytest.mark.parametrize("version", WRITERS)
def test_cells_and_struct_arrays_are_numbered_in_matlabs_order(file, version):
    cells, runs, alone = np.empty((2, 2), object), np.empty((1, 2), [("adc", object)]), np.empty(1, object)
    cells[0, 0], cells[1, 0], cells[0, 1], cells[1, 1] = X, 2 * X, {"deep": 3 * X}, "text"
    runs["adc"][0, 0], runs["adc"][0, 1], alone[0] = 4 * X, 5 * X, 6 * X
    WRITERS[version](file, {"cells": cells, "runs": runs, "alone": alone, "t": np.arange(5.0)})
    for factor, name in enumerate(["cells.0", "cells.1", "cells.2.deep", "runs.0.adc", "runs.1", "alone"], 1):
        np.testing.assert_array_equal(ms.read_matrix(f"{file}:{name}"), factor * X)
    with pytest.raises(ms.InputError, match=r"several arrays.*'runs\.1\.adc'"):
        ms.read_matrix(f"{file}:runs")


@pytest.mark.parametrize("text", ["Gerä°t", "雷达 µs", "a 📡"])
@pytest.mark.parametrize(
    ("kind", "codec"), [(4, "utf-16-le"), (16, "utf-8"), (17, "utf-16-le"), (18, "utf-32-le")]
)
def test_text_in_any_script_is_passed_over(file, text, kind, codec):
    scipy.io.savemat(file, {"X": X})
    length = len(text.encode("utf-16-le")) // 2  # as MATLAB counts
    with open(file, "ab") as stream:
        stream.write(matrix(4, shape(1, length), element(1, b"note"), element(kind, text.encode(codec))))
    np.testing.assert_array_equal(ms.read_matrix(file), X)
    with pytest.raises(ms.InputError, match="MATLAB char"):
        ms.read_matrix(f"{file}:note")


def test_the_only_plain_matrix_of_a_version_7_3_file_still_needs_no_name(file):
    cells = np.empty(2, object)
    cells[0], cells[1] = 2 * X, 3 * X
    WRITERS["v7.3"](file, {"cells": cells, "adc": X})
    with pytest.warns(ms.InputWarning, match=r"reading 'adc'.*'cells\.1'"):
        np.testing.assert_array_equal(ms.read_matrix(file), X)


@pytest.mark.parametrize("version", WRITERS)
def test_logical_arrays_are_zeros_and_ones_and_never_passed_over_in_silence(file, version):
    WRITERS[version](file, {"run": {"valid": X.real > 1, "adc": X}, "on": X.real > 2})
    with pytest.warns(ms.InputWarning, match=r"reading 'run.adc'.*'on'"):
        np.testing.assert_array_equal(ms.read_matrix(file), X)
    np.testing.assert_array_equal(ms.read_matrix(f"{file}:run.valid"), X.real > 1)
    WRITERS[version](file, {"bits": np.eye(2, dtype="u1")})
    np.testing.assert_array_equal(ms.read_matrix(f"{file}:bits"), np.eye(2))


@pytest.mark.parametrize("version", WRITERS)
def test_the_indices_of_a_sparse_matrix_are_no_data(file, version):
    if version == "v7":
        scipy.io.savemat(file, {"R": scipy.sparse.csc_array((4, 4))})
    else:
        with h5py.File(file, "w") as saved:
            saved["R/jc"] = np.zeros(5, "u8")
            saved["R"].attrs.update(MATLAB_class=np.bytes_(b"double"), MATLAB_sparse=4)
    for name in ("", ":R", ":R.jc"):
        with pytest.raises(ms.InputError, match="'R' is a MATLAB sparse matrix"):
            ms.read_matrix(file + name)


def test_cells_that_hold_themselves_or_claim_billions_of_entries(file):
    with h5py.File(file, "w") as saved:
        saved["X"], saved["again"] = X, saved["/"]
        for name, size in (("ring", 2), ("huge", 10**10)):
            cell = saved.create_dataset(name, (size,), h5py.ref_dtype, chunks=(2,))
            cell.attrs["MATLAB_class"] = np.bytes_(b"cell")
        saved["ring"][:] = [saved["ring"].ref] * 2
    np.testing.assert_array_equal(ms.read_matrix(file), X)
    with pytest.raises(ms.InputError, match="over 10,000 entries"):
        ms.read_matrix(f"{file}:huge.3")


def test_function_handles_that_matlab_itself_wrote():
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / "parabola.mat"
    if not path.exists():
        pytest.skip("this SciPy ships without its test data")
    with pytest.raises(ms.InputError, match="'parabola' is a MATLAB function_handle"):
        ms.read_matrix(path)


def test_a_refusal_proposes_only_what_it_has_reason_to(file):
    def refusal(name=""):
        with pytest.raises(ms.InputError) as caught:
            ms.read_matrix(file + name)
        return str(caught.value)

    scipy.io.savemat(file, {"calibResult": {"AngleMat": X, "RangeMat": X}, "rx1": X, "rx2": X})
    assert "adding ':NAME'" in refusal() and "TI" not in refusal()
    for name in (":calibResult.Gains", ":rx", ":tx1"):
        assert "did you mean" not in refusal(name)
    scipy.io.savemat(file, {"calibResult": {"AngleMat": X, "PeakValMat": X}})
    for name in ("", ":calibResult"):
        assert "':calibResult.PeakValMat' holds the channels' responses" in refusal(name)
    assert "did you mean 'calibResult.PeakValMat'" in refusal(":PeakValMat")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_pool_workers_and_threads_each_get_their_own_file(tmp_path):
    files = [tmp_path / f"{i}.mat" for i in range(6)]
    for i, path in enumerate(files):
        scipy.io.savemat(path, {"X": i * X})
    ms.read_matrix(files[0])  # a forked worker now inherits a waiting child
    for kind, workers in ((multiprocessing.Pool, 1), (ThreadPoolExecutor, 2)):
        with kind(workers) as pool:
            np.testing.assert_array_equal(list(pool.map(ms.read_matrix, files)), [i * X for i in range(6)])


def test_a_child_that_has_ended_is_replaced_and_one_that_cannot_start_is_no_damage(file, monkeypatch):
    scipy.io.savemat(file, {"X": X})
    ms.read_matrix(file)
    for child in matlab._idle[os.getpid()]:
        child.kill()
        child.wait()
    with monkeypatch.context() as patch, pytest.raises(ms.InputError, match="could not start"):
        patch.setattr(sys, "executable", f"{file}.exe")
        ms.read_matrix(file)
    np.testing.assert_array_equal(ms.read_matrix(file), X)
