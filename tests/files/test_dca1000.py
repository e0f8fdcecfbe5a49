import struct

import numpy as np
import pytest

import mimoselect as ms
from mimoselect.files.dca1000 import FORMATS, read_dca1000


def cube(receivers, chirps=5, samples=6):
    rng = np.random.default_rng(receivers)
    return rng.integers(-(2**15), 2**15, (chirps, receivers, samples, 2)) @ [1, 1j]


def packed(words):
    return struct.pack(f"<{len(words)}h", *map(int, words))


def two_lanes(X):
    return packed([word for a, b in X.reshape(-1, 2) for word in (a.real, b.real, a.imag, b.imag)])


def four_lanes(X, lanes=(0, 1, 2, 3)):
    full = np.zeros((len(X), 4, X.shape[2]), complex)
    full[:, lanes] = X
    return packed([word for chirp in full for sample in chirp.T for word in (*sample.real, *sample.imag)])


def test_the_order_of_words(saved):
    file = saved(packed(range(1, 17)), "adc.bin")
    assert read_dca1000(file, "dca1000-2lane", 4, 2)[:].tolist() == [
        [[1 + 3j, 2 + 4j, 5 + 7j, 6 + 8j], [9 + 11j, 10 + 12j, 13 + 15j, 14 + 16j]]
    ]
    assert read_dca1000(file, "dca1000-4lane", 2, 4)[:].tolist() == [
        [[1 + 5j, 9 + 13j], [2 + 6j, 10 + 14j], [3 + 7j, 11 + 15j], [4 + 8j, 12 + 16j]]
    ]


@pytest.mark.parametrize("lanes", [(0, 1, 2, 3), (0, 1), (1, 3), (2,)])
@pytest.mark.parametrize("format", FORMATS)
def test_any_run_of_chirps(saved, format, lanes):
    X = cube(len(lanes))
    file = saved(two_lanes(X) if format == "dca1000-2lane" else four_lanes(X, lanes), "adc.bin")
    capture = read_dca1000(file, format, 6, len(lanes))
    assert (capture.shape, capture.ndim, capture[:1].dtype) == (X.shape, 3, capture.dtype)
    for run in (slice(None), slice(1, 3), slice(3, 99), slice(-2, None), slice(4, 2)):
        np.testing.assert_array_equal(capture[run], X[run])
    np.testing.assert_array_equal(capture, X)


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (two_lanes(cube(4)), ("dca1000-2lane", 8, 4), "check measured.samples"),
        (two_lanes(cube(4))[:-2], ("dca1000-2lane", 6, 4), "keep its first 384 bytes"),
        (two_lanes(cube(1)), ("dca1000-2lane", 3, 1), "must be even"),
        (two_lanes(cube(4)), ("dca1000", 6, 4), "did you mean"),
        (four_lanes(cube(4)), ("dca1000-4lane", 6, 2), "4 of the 4 lanes"),
        (four_lanes(cube(4)), ("dca1000-4lane", 6, 16), "at most 4"),
        (b"", ("dca1000-4lane", 6, 4), "empty"),
        (b"\x93NUMPY".ljust(96), ("dca1000-4lane", 6, 4), "NumPy file.*remove measured.format"),
    ],
    ids=range(8),
)
def test_refusals(saved, content, arguments, message):
    with pytest.raises(ms.InputError, match=message):
        read_dca1000(saved(content, "adc.bin"), *arguments)


def test_the_limit_admits_one_gibibyte_and_no_more(tmp_path):
    with (tmp_path / "adc.bin").open("wb") as file:
        file.truncate(2**30)
        assert len(read_dca1000(file.name, "dca1000-2lane", 256, 4)) == 2**18
        file.truncate(2**30 + 4096)
        with pytest.raises(ms.InputError, match="limit of 1024 MiB"):
            read_dca1000(file.name, "dca1000-2lane", 256, 4)
