"""Binary files as Octave, Julia and netCDF write them, and logical arrays."""

import h5py
import numpy as np
import pytest
from support import DATA

import mimoselect as ms

X = np.arange(6).reshape(2, 3) * (1 - 0.5j)
OCTAVE = DATA / "octave"


@pytest.mark.parametrize(
    "name",
    [
        "before.mat",
        "after.mat",
        "struct.mat",
        "plain.h5",
        "plain.h5:X/value",
        "nested.h5:s.adc",
        "nested.h5:c.1",
    ],
)
def test_octaves_files_are_read_as_it_shows_them(name):
    np.testing.assert_array_equal(ms.read_matrix(OCTAVE / name), X)


@pytest.mark.parametrize("cut", [4, 8, 30])
def test_a_file_of_octaves_that_is_cut_short_is_still_damaged(saved, cut):
    with pytest.raises(ms.InputError, match="truncated"):
        ms.read_matrix(saved((OCTAVE / "before.mat").read_bytes()[:-cut], "cut.mat"))


def test_logical_arrays_are_zeros_and_ones(tmp_path):
    on = X.real > 1
    np.save(tmp_path / "a.npy", on)
    np.savez(tmp_path / "a.npz", masks=on, seconds=[1.5, 2])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["on"] = on
    for name in (tmp_path / "a.npy", tmp_path / "a.npz:masks", tmp_path / "a.h5", OCTAVE / "nested.h5:on"):
        assert ms.read_matrix(name).tolist() == [[0, 0, 1], [1, 1, 1]]


def test_julias_axes_are_reversed_too(tmp_path):
    with h5py.File(tmp_path / "a.jld2", "w", userblock_size=512) as file:
        file["X"] = X.T
    with (tmp_path / "a.jld2").open("r+b") as stream:
        stream.write(b"HDF5-based Julia Data Format, version 0.1.1")
    np.testing.assert_array_equal(ms.read_matrix(tmp_path / "a.jld2"), X)


def test_attributes_are_used_or_named(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["packed"], file["phase"] = np.array([2, -999, 4], "i2"), [0, 45.0]
        file["packed"].attrs.update(_FillValue=[-999], scale_factor=[0.5], add_offset=[1.0], units="V")
        file["phase"].attrs["units"] = np.bytes_(b"degrees")
    np.testing.assert_array_equal(ms.read_matrix(tmp_path / "a.nc:packed"), [2, np.nan, 3])
    with pytest.warns(ms.InputWarning, match="in degrees"):
        ms.read_matrix(tmp_path / "a.nc:phase")
