"""What a header says is used: complex columns, the rows' numbers, and patterns."""

import numpy as np
import openpyxl
import pytest

import mimoselect as ms
from mimoselect.files.matrices import read_pattern

RNG = np.random.default_rng(0)
Z = RNG.normal(size=(12, 2)) + 1j * RNG.normal(size=(12, 2))
A, SHUFFLED, AZIMUTHS = Z[:, :1], RNG.permutation(12), np.arange(-55.0, 60, 10)
PARTS = {
    "re": np.real,
    "im": np.imag,
    "mag": abs,
    "db": lambda z: 20 * np.log10(abs(z)),
    "deg": lambda z: np.angle(z, deg=True),
    "rad": np.angle,
}


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


def parts(spec):
    """The columns in a spec such as "db0 deg0"."""
    return [PARTS[word[:-1]](Z[:, int(word[-1])]) for word in spec.split()]


@pytest.mark.parametrize("locale", [{}, {",": ";", ".": ","}, {",": "\t"}])
@pytest.mark.parametrize(
    ("header", "spec"),
    [
        ('"mag(V1) [mV]","ang_deg(V1) [deg]","mag(V2) [mV]","ang_deg(V2) [deg]"', "mag0 deg0 mag1 deg1"),
        ("ch1_dB,ch0_dB,ch0_phase_rad,ch1_phase_rad", "db1 db0 rad0 rad1"),
        ("Gain (dBi),Phase (°),Gain (dBi),Phase (°)", "db0 deg0 db1 deg1"),
        ("dB20(S21),ang_rad(S21),dB20(S31),ang_rad(S31)", "db0 rad0 db1 rad1"),
        ("Betrag 1,Phase 1,Betrag 2,Phase 2\ndB,Grad,dB,Grad", "db0 deg0 db1 deg1"),
        ("magnitudeDb1,phaseDeg1,GaindB2,PhaseRad2,notes", "db0 deg0 db1 rad1"),
        (
            "mag(E) Phi='0deg',ang_rad(E) Phi='0deg',mag(E) Phi='9deg',ang_rad(E) Phi='9deg'",
            "mag0 rad0 mag1 rad1",
        ),
        ("left_abs,right_abs,right_deg,left_deg", "mag0 mag1 deg1 deg0"),
        ("ant9,ant9 (deg),ant10,ant10 (deg)", "mag0 deg0 mag1 deg1"),
        ("Realteil A,Imaginärteil A,Imaginärteil B,Realteil B", "re0 im0 im1 re1"),
        ("re0,im0,mag0,deg0,re1,im1,mag1,deg1", "re0 im0 mag0 deg0 re1 im1 mag1 deg1"),
    ],
)
def test_pairs_of_columns_are_joined(saved, header, spec, locale):
    spelt = str.maketrans(locale)
    np.testing.assert_allclose(ms.read_matrix(saved(table(header, *parts(spec)).translate(spelt))), Z)
    pattern = saved(
        table("Azimuth," + header.replace("\n", "\ndeg,"), AZIMUTHS, *parts(spec)).translate(spelt)
    )
    for read in (read_pattern, ms.read_matrix):
        np.testing.assert_allclose(read(pattern), np.column_stack([AZIMUTHS, Z]))


@pytest.mark.parametrize(
    ("header", "spec", "expected", "said"),
    [
        ("Phase [deg]", "deg0", A / abs(A), "phases, with magnitudes of 1"),
        ("angle_rad", "rad0", A / abs(A), "phases, with magnitudes of 1"),
        ("gain_db", "db0", abs(A), "no phase"),
        ("mag,phase", "mag0 deg0", A, "in degrees"),
        ("mag,phase", "mag0 rad0", A, "in radians"),
        ("gain", "db0", PARTS["db"](A), "if they are in dB"),
        ("dB and degrees", "db0 deg0", np.transpose(parts("db0 deg0")), "not used as a header"),
    ],
)
def test_what_a_header_leaves_open_is_named(saved, header, spec, expected, said):
    with pytest.warns(ms.InputWarning, match=said):
        np.testing.assert_allclose(ms.read_matrix(saved(table(header, *parts(spec)))), expected)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Channel", lambda i: i + 1),
        ("Element No.", lambda i: f"{i - 6:.18e}"),
        ("name", lambda i: f"ch{i}"),
        ("name", lambda i: f"Rx{i % 4}_Tx{i // 4}"),
        ("rx,tx", lambda i: f"{i % 4},{i // 4}"),
        (",antenna", lambda i: f"{11 - i},{i}"),
    ],
)
def test_rows_go_where_their_numbers_say(saved, header, labels):
    columns = map(labels, SHUFFLED), A[SHUFFLED, 0].real, A[SHUFFLED, 0].imag
    content = table(f"{header},re,im", *columns)
    np.testing.assert_array_equal(ms.read_matrix(saved(content)), A)
    with pytest.warns(ms.InputWarning, match="sorted by it"):
        positions = ms.read_positions(saved(content.replace("re,im", "x,y")))
    np.testing.assert_array_equal(positions @ [1, 1j, 0], A[:, 0])


def test_a_plain_index_and_a_repeated_number_are_named(saved):
    with pytest.warns(ms.InputWarning, match="sorted by it"):
        np.testing.assert_array_equal(ms.read_matrix(saved(table(",0", SHUFFLED, A[SHUFFLED, 0]))), A)
    with pytest.warns(ms.InputWarning, match="repeats a number"):
        np.testing.assert_array_equal(ms.read_matrix(saved(table("ch,a", SHUFFLED // 2, A[:, 0]))), A)


def test_a_covariance_with_its_rows_and_columns_in_another_order(saved):
    R, labels = Z @ Z.conj().T, [f"ch{i}" for i in SHUFFLED]
    for names in (labels, SHUFFLED):
        content = table(",".join(["channel", *map(str, names)]), names, *R[np.ix_(SHUFFLED, SHUFFLED)].T)
        np.testing.assert_array_equal(ms.read_matrix(saved(content)), R)


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
@pytest.mark.parametrize(
    "spell",
    [
        "{re} {sign} {size}im",
        "{re}f0 {sign} {size}f0im",
        "{re}*^0 {sign} {size}*I",
        "{re} {sign} j{size}",
        "{re}{sign}%i*{size}",
        "({re},{im})",
        '"({re}, {im})"',
        "(  {re}D+00,  {im}D+00)",
    ],
)
@pytest.mark.parametrize("width", [1, 2])
def test_other_languages_spellings(saved, spell, delimiter, width):
    def cell(z):
        return spell.format(re=z.real, im=z.imag, sign="-" if z.imag < 0 else "+", size=abs(z.imag))

    content = table("", *(map(cell, column) for column in Z.T[:width]), delimiter=delimiter)
    np.testing.assert_array_equal(ms.read_matrix(saved(content)), Z[:, :width])


def test_a_pattern_may_lack_values_and_phases(saved):
    content = (
        "Freq [GHz],Phi [deg],Theta [rad],dB(Gain) []\n77,0,0,-20\n77,0,0.5,\n77,0,1,NA\n77,0,1.5,-inf\n"
    )
    expected = np.column_stack([np.degrees([0, 0.5, 1, 1.5]), [0.1, np.nan, np.nan, 0]])
    np.testing.assert_allclose(read_pattern(saved(content)), expected)
    with pytest.raises(ms.InputError, match="one cut"):
        read_pattern(saved(content + "77,90,0,-3\n"))
    with pytest.raises(ms.InputError, match="line 6"):
        read_pattern(saved(content + "77,0,2,1.O\n"))


@pytest.mark.parametrize("header", ["az,gain_db", ",gain_db", "Cut 2\nAngle (deg),dBi"])
@pytest.mark.parametrize("gap", ["", ",", ",-", ",#N/A"])
def test_a_pattern_may_start_with_a_gap(saved, header, gap):
    content = f"{header}\n-90{gap}\n0,0\n30,-20\n60,-40\n"
    np.testing.assert_allclose(read_pattern(saved(content)), [[-90, np.nan], [0, 1], [30, 0.1], [60, 0.01]])


def test_lettered_columns_are_all_data(saved):
    X = np.arange(72).reshape(3, 24)[::-1]
    content = table(",".join("ABCDEFGHIJKLMNOPQRSTUVWX"), *X.T)
    np.testing.assert_array_equal(ms.read_matrix(saved(content)), X)


def test_a_column_named_after_an_antenna_may_hold_its_field(saved):
    assert read_pattern(saved("az,antenna\n0,1\n9,0.5\n")).tolist() == [[0, 1], [9, 0.5]]


@pytest.mark.parametrize("content", ["gain_db,azimuth\n-20,10\n0,0\n", "rx0,Az (deg)\n0.1,10\n1,0\n"])
def test_a_column_called_azimuth_may_be_last(saved, content):
    np.testing.assert_allclose(read_pattern(saved(content)), [[10, 0.1], [0, 1]])


def test_a_later_angle_may_be_a_phase_so_it_is_no_azimuth(saved):
    with pytest.raises(ms.InputError, match="azimuths first"):
        read_pattern(saved("gain_db,angle\n-3,10\n0,0\n"))


@pytest.mark.parametrize("name", ["Virtual channel", "virt_ch", "RxChannel", "Rx antenna no.", "Sensors"])
def test_a_channel_column_may_have_a_longer_name(saved, name):
    content = table(f"{name},s0,s1", SHUFFLED + 1, *Z[SHUFFLED].T)
    np.testing.assert_array_equal(ms.read_matrix(saved(content)), Z)


def test_a_title_does_not_make_phases_of_complex_numbers(saved):
    np.testing.assert_array_equal(ms.read_matrix(saved(table("Steering at 15 deg", A[:, 0]))), A)


@pytest.mark.parametrize(
    "content",
    [
        "true\tfalse\ttrue\ttrue\nfalse\ttrue\ttrue\tfalse\n",
        "TRUE;FALSE;TRUE;TRUE\nFALSE;TRUE;TRUE;FALSE\n",
        "0,1,2,3\nTrue,False,True,True\nFalse,True,True,False\n",
        ",0,1,2,3\n0,True,False,True,True\n1,False,True,True,False\n",
    ],
)
def test_logical_masks_may_be_spelt_out(saved, content):
    assert ms.read_matrix(saved(content)).tolist() == [[1, 0, 1, 1], [0, 1, 1, 0]]


def test_a_pattern_in_a_workbook(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in [["deg", "a dB", "a deg"], *np.column_stack([AZIMUTHS, *parts("db0 deg0")]).tolist()]:
        book.active.append(row)
    book.save(file)
    np.testing.assert_allclose(read_pattern(file), np.column_stack([AZIMUTHS, A]))
    book.active.append(range(300))
    book.save(file)
    with pytest.raises(ms.InputError, match="save it as CSV"):
        read_pattern(file)


@pytest.mark.parametrize(
    "content",
    ["0\n0.0\n0.5\n2.0\n", "0\n0\n.5\n2\n", ",0\n0,0.0\n1,0.5\n2,2.0\n", ",0,1\n0,0,0\n1,.5,0\n2,2,0\n"],
)
def test_the_header_of_pandas_is_no_antenna(saved, content):
    assert ms.read_positions(saved(content)).tolist() == [[0, 0, 0], [0.5, 0, 0], [2, 0, 0]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("typed", ["0 0.5 1.0 1.5", "0 1.9 3.8 5.7", "0 0.5 2.0 3.0", "0 2.0"])
def test_a_typed_line_may_start_at_zero(saved, typed):
    assert ms.read_positions(saved(typed.replace(" ", "\n")))[:, 0].tolist() == [*map(float, typed.split())]


@pytest.mark.parametrize(
    "content", ["0\n-0.25\n0.25\n", "0\n0.03\n0.5\n", "0\n3.0\n3.5\n", "0,1\n0.0,0.0\n0.5,0.0\n"]
)
def test_a_row_that_may_be_the_header_of_pandas_is_named(saved, content):
    with pytest.warns(ms.InputWarning, match="pandas"):
        assert len(ms.read_positions(saved(content))) == 3


def test_the_header_of_pandas_may_be_out_of_order(saved):
    content = table(",".join(map(str, SHUFFLED)), *Z[SHUFFLED])
    np.testing.assert_array_equal(ms.read_matrix(saved(content)), Z.T)


def test_the_header_of_pandas_is_no_row_of_data(saved):
    np.testing.assert_array_equal(ms.read_matrix(saved(table("0", A[:, 0]))), A)
    assert ms.read_matrix(saved("0,1,2\n1,0,1\n")).tolist() == [[1, 0, 1]]


@pytest.mark.parametrize("row", ["-10,about 1,0", "about -10,1,0"])
def test_a_bad_cell_in_a_patterns_first_row_is_named(saved, row):
    with pytest.raises(ms.InputError, match=r"line 2.*about"):
        read_pattern(saved(f"azimuth,re,im\n{row}\n0,1,0\n10,1,0\n"))


def test_a_patterns_header_is_used_above_a_rule_and_never_set_aside(saved):
    rows = "-" * 40 + "\n0 2 90\n10 3 180\n"
    table = read_pattern(saved("Theta [deg.]  Abs(E)  Phase(E)[deg.]\n" + rows))
    np.testing.assert_allclose(table, [[0, 2j], [10, -3]], atol=1e-12)
    with pytest.raises(ms.InputError, match="not used as a header"):
        read_pattern(saved("Theta [deg.]  Abs(E)  Phase(E)[deg.]\n0 2 90 1 5\n10 3 180 1 5\n"))


@pytest.mark.parametrize(
    ("header", "spec"), [("re(rE1),im(rE1)", "re0 im0"), ("Log Mag,Phase (deg)", "db0 deg0")]
)
def test_the_headers_of_simulators_and_network_analysers(saved, header, spec):
    np.testing.assert_allclose(ms.read_matrix(saved(table(header, *parts(spec)))), A)


class Labelled:
    """An array with labels, as pandas has them."""

    def __init__(self, values, *axes):
        self.values, self.axes, self.columns = values, axes, axes[1] if axes[1:] else ()

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)


def test_a_data_frames_labels_are_named_where_they_say_otherwise():
    places = [[0, 0.5], [1, 1.5]]
    assert ms.Array(1, Labelled(places, [0, 1], ["x_mm", "Y"])) == ms.Array(1, places)
    with pytest.raises(ms.InputError, match=r"columns \['id', 'x'\]"):
        ms.Array(1, Labelled(places, [0, 1], ["id", "x"]))
    ms.Measured(covariance=np.eye(12), steering=Labelled(A[:, 0], range(12)))
    with pytest.warns(ms.InputWarning, match="steering is taken as it stands"):
        ms.Measured(covariance=np.eye(12), steering=Labelled(A[SHUFFLED, 0], SHUFFLED))
