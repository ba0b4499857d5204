"""Recognising and setting up each board, judged by the state of the virtual one."""

import socket
import time
from xml.etree import ElementTree

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.cli import main
from rrbeam.sources.adi import BOARD_NAMES

CHANNELS = {"pluto": 2, "ad9361": 2, "fmcomms5": 4, "phaser": 2, "ad9081": 4, "quad-mxfe": 16}


@pytest.mark.parametrize("name", BOARD_NAMES)
def test_each_board_is_recognised_and_muted(start_board, name):
    rig = start_board(name, counter=True)
    assert rig.board.transmitting()
    with rb.open(rig.uri, buffer_size=1024, **rig.options) as source:
        block = source.read(10)
    assert (source.settings["board"], block.shape, block.dtype) == (name, (10, CHANNELS[name]), np.complex64)
    assert source.live and source.settings["read_path"] == "raw int16"
    assert not rig.board.transmitting()


@pytest.mark.parametrize("name", ["pluto", "ad9081"])
def test_keep_tx_leaves_the_transmitter_alone(start_board, name):
    rig = start_board(name)
    rb.open(rig.uri, keep_tx=True).close()
    assert rig.board.transmitting()


def test_both_chips_of_the_fmcomms5_are_set_and_read_back(start_board):
    rig = start_board("fmcomms5")
    asked = {"frequency": 915e6, "sample_rate": 5e6, "bandwidth": 4e6, "gain": [10, 20, 30, 40.5]}
    with rb.open(rig.uri, board="FMCOMMS5", **asked) as source:
        assert (source.frequency, source.sample_rate) == (915e6 - 2, 5e6)
        assert source.settings["gain"] == [10, 20, 30, 40]
    for chip, gains in zip(rig.board.chips, ([10, 20], [30, 40]), strict=True):
        assert chip.number("OUTPUT altvoltage0", "frequency") == 915e6 - 2
        assert chip.number("INPUT voltage0", "sampling_frequency") == 5e6
        assert chip.number("INPUT voltage0", "rf_bandwidth") == 4e6
        assert [chip.number(f"INPUT voltage{k}", "hardwaregain") for k in (0, 1)] == gains


def test_the_fmcomms5s_chips_are_synchronised(start_board, libiio):
    def coherence(x):
        return abs(np.corrcoef(x[:, 0], x[:, 2])[0, 1])

    rig = start_board("fmcomms5")
    device = libiio.FMComms5(rig.uri)
    device.rx_buffer_size = 8192
    assert coherence(np.transpose(device.rx())) < 0.2
    device.rx_destroy_buffer()
    with rb.open(rig.uri) as source:
        assert coherence(source.read(8192)) > 0.98


@pytest.mark.parametrize(("name", "frequency"), [("fmcomms5", 915e6), ("quad-mxfe", 3.2e9)])
def test_opening_again_does_not_retune_and_a_retune_warns(start_board, name, frequency):
    rig = start_board(name)
    with rb.open(rig.uri, frequency=frequency) as source:
        calibration = rb.Calibration(np.ones(source.channels), settings=source.settings)
    before = rig.board.response()
    rb.open(rig.uri, frequency=frequency, calibration=calibration).close()
    rb.open(rig.uri).close()
    np.testing.assert_array_equal(rig.board.response(), before)
    rb.open(rig.uri, frequency=frequency + 1e6).close()
    with pytest.warns(rb.RrbeamWarning, match="restarted or retuned"):
        rb.open(rig.uri, frequency=frequency, calibration=calibration).close()
    assert not np.allclose(rig.board.response(), before)


@pytest.mark.parametrize(
    ("frequency", "shift", "zone"), [(4e8, 4e8, "odd"), (3.2e9, -8e8, "even"), (4.5e9, 5e8, "odd")]
)
@pytest.mark.parametrize("name", ["ad9081", "quad-mxfe"])
def test_mxfe_ncos_bring_the_carrier_to_zero(start_board, name, frequency, shift, zone):
    rig = start_board(name)
    with rb.open(rig.uri, frequency=frequency) as source:
        assert source.frequency == frequency
    assert set(rig.board.tuning()) == {shift}
    assert rig.board.adc.get("INPUT voltage3_i", "nyquist_zone") == zone


@pytest.mark.parametrize("frequency", [None, 3e9])
def test_an_mxfe_left_mirrored_is_turned_upright_without_a_retune(start_board, libiio, frequency):
    rig = start_board("ad9081", counter=True)
    libiio.ad9081(rig.uri).rx_nyquist_zone = ["even"] * 4  # Its NCOs are at +1 GHz, and it samples at 4.
    with rb.open(rig.uri, frequency=frequency) as source:
        assert (source.frequency, source.read(1)[0, 3] * 32768) == (3e9, 6 - 7j)
    assert set(rig.board.tuning()) == {1e9}


def test_levels_follow_the_gain_with_full_scale_at_one(start_board):
    rig = start_board("pluto")
    rig.emit(["reference"])
    with rb.open(rig.uri, gain=40) as source:
        level = 10 * np.log10(np.mean(abs(source.read(20000)) ** 2, axis=0))
    np.testing.assert_allclose(level, -55 + 30 + 10 + 20 * np.log10(abs(rig.board.path_errors)), atol=0.05)


@pytest.mark.parametrize(
    ("name", "options", "error", "words"),
    [
        ("stock-pluto", {}, rb.BoardError, "2r2t"),
        ("pluto", {"board": "fmcomms5"}, rb.BoardError, "use --board pluto"),
        ("pluto", {"board": "phaser"}, rb.BoardError, "its Pluto as --radio-uri"),
        ("pluto", {"board": "plato"}, rb.UsageError, "board must be one of"),
        ("pluto", {"frequency": 2400}, rb.UsageError, "write 2.4e9"),
        ("pluto", {"sample_rate": 1e5}, rb.UsageError, "521,000"),
        ("pluto", {"gain": 90}, rb.UsageError, "from -3 to 71 dB"),
        ("pluto", {"gain": [1, 2, 3]}, rb.UsageError, "one number, or 2"),
        ("pluto", {"gain": "loud"}, rb.UsageError, "gain must hold"),
        ("pluto", {"gian": 3}, rb.UsageError, "did you mean gain"),
        ("pluto", {"taper": "hann"}, rb.UsageError, "takes no taper"),
        ("pluto", {"rx_channels": [0, 2]}, rb.UsageError, "from 0 to 1"),
        ("pluto", {"timeout": 0.1, "buffer_size": 1 << 20}, rb.UsageError, "raise --timeout"),
        ("pluto", {"sample_rate": 40e6}, rb.UsageError, "to 30,720,000 Hz"),
        ("fmcomms5", {"sample_rate": 5e6, "gain": 90}, rb.UsageError, "from -3 to 71 dB"),
        ("fmcomms5", {"frequency": 5e9, "gain": 70}, rb.UsageError, "from -10 to 62 dB"),
        ("fmcomms5", {"rx_channels": [0, 1, 3]}, rb.UsageError, "never 3.*--pick 0,1,3"),
        ("quad-mxfe", {"frequency": 2e9, "gain": -32}, rb.UsageError, "from -31.5 to 0 dB"),
        ("ad9081", {"sample_rate": 1e6}, rb.UsageError, "fixes its sample rate"),
        ("ad9081", {"gain": 3}, rb.UsageError, "takes no gain"),
        ("phaser", {}, rb.UsageError, "--radio-uri"),
        ("phaser", {"radio_uri": "ip:"}, rb.UsageError, "radio_uri must name one board"),
    ],
)
def test_a_wrong_call_names_the_fix_and_writes_nothing(start_board, name, options, error, words):
    rig = start_board(name)
    with pytest.raises(error, match=words):
        rb.open(rig.uri, **options)
    assert rig.board.writes == []


def test_a_range_that_the_request_itself_widens(start_board):
    rig = start_board("ad9361")
    rb.open(rig.uri, sample_rate=1e6).close()
    assert rig.board.chips[0].get("INPUT voltage0", "sampling_frequency_available") == "[520833 1 30720000]"
    with rb.open(rig.uri, sample_rate=50e6, frequency=915e6, gain=73) as source:
        assert (rig.board.sample_rate(), source.settings["gain"]) == (50e6, [73, 73])


def test_a_clone_whose_limit_a_filter_hides(start_board, monkeypatch):
    monkeypatch.setattr("hil.virtual.Pluto.model", "ANTSDR")
    rig = start_board("pluto")
    rb.open(rig.uri, sample_rate=1e6).close()
    with pytest.raises(rb.UsageError, match="to 30,720,000 Hz"):
        rb.open(rig.uri, sample_rate=40e6)


def test_a_pluto_clone_is_told_about_2r2t(start_board, monkeypatch):
    monkeypatch.setattr("hil.virtual.StockPluto.model", "LibreSDR Rev.5 (Z7020-AD9363)")
    with pytest.raises(rb.BoardError, match="fw_setenv mode 2r2t"):
        rb.open(start_board("stock-pluto").uri)


def test_the_smaller_attenuator(start_board, monkeypatch):
    monkeypatch.setattr("hil.virtual.QuadMxfe.attenuator", "hmc540s")
    rig = start_board("quad-mxfe")
    with pytest.raises(rb.UsageError, match="from -15 to 0 dB"):
        rb.open(rig.uri, gain=-20)
    with rb.open(rig.uri, gain=-15) as source:
        assert source.settings["gain"] == -15


@pytest.mark.parametrize(
    ("device", "place", "name", "value", "words"),
    [
        ("cf-ad9361-lpc", "INPUT voltage0", "sampling_frequency", "250000", "decimator is on"),
        ("ad9361-phy", "", "ensm_mode", "alert", "ensm_mode at alert"),
        ("ad9361-phy", "DEBUG", "loopback", "1", "loopback on"),
        ("ad9361-phy", "DEBUG", "bist_tone", "2 0 0 0", "bist_tone on"),
        ("iio-axi-tdd-0", "", "enable", "1", "TDD engine is on"),
    ],
)
def test_what_another_program_left_on(start_board, capsys, device, place, name, value, words):
    rig = start_board("pluto")
    part = rig.board.contexts[0].find(device)
    usual = part.get(place, name)
    rig.board.write(part, place, name, value)
    with pytest.raises(SystemExit, match="1"):
        main(["doctor", rig.uri])
    assert words in capsys.readouterr().out
    with rb.open(rig.uri, buffer_size=4096) as source:
        assert source.sample_rate == rig.board.sample_rate() == 2e6
        assert abs(np.corrcoef(source.read(4096).T)[0, 1]) > 0.98
    assert part.get(place, name).split()[0] == usual


def test_a_device_object_keeps_its_decimator_and_gets_the_true_rate(start_board, libiio):
    device = libiio.Pluto(start_board("pluto").uri)
    device.gain_control_mode_chan0 = "manual"
    device._rxadc.find_channel("voltage0").attrs["sampling_frequency"].value = "250000"
    with pytest.warns(rb.RrbeamWarning, match="decimator"), rb.open(device) as source:
        assert source.sample_rate == 250e3


def test_a_device_object_with_three_channels(start_board, libiio):
    device = libiio.FMComms5(start_board("fmcomms5").uri)
    device.rx_enabled_channels = [0, 1, 2]
    with pytest.warns(rb.RrbeamWarning, match="AGC"), pytest.raises(rb.BoardError, match="enable 4"):
        rb.open(device).read(1)


@pytest.mark.parametrize("uri", ["", "ip:", "usb:", "ip: ", "ip::30431", "ip:127.0.0.1:0", "pluto", None])
def test_a_uri_that_names_no_board_never_reaches_libiio(uri, monkeypatch):
    monkeypatch.setattr("rrbeam.sources.adi.library.load", lambda: pytest.fail("libiio was reached"))
    with pytest.raises(rb.UsageError, match=r"must name one board|port"):
        rb.open(uri, board="pluto")


def test_nothing_listening(libiio):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(rb.BoardError, match=r"cannot connect.*refused"):
            rb.open(f"ip:127.0.0.1:{held.getsockname()[1]}")


def test_a_board_that_never_answers(start_board):
    rig = start_board("pluto")
    rig.servers[0].answering.clear()
    began = time.monotonic()
    with pytest.raises(rb.BoardError, match=r"no answer in 0\.2 s"):
        rb.open(rig.uri, timeout=0.2)
    assert time.monotonic() - began < 4  # libiio's own wait is 5 s.


def dump(data_folder, name):
    return ElementTree.parse(data_folder / "boards" / f"{name}.xml").getroot()


@pytest.mark.parametrize(
    ("file", "name", "options"),
    [
        ("fmcomms2-3", "ad9361", {"sample_rate": 3e6, "gain": 25, "bandwidth": 2e6}),
        ("fmcomms5", "fmcomms5", {"sample_rate": 1e6, "gain": 25, "bandwidth": 2e6}),
        ("ad9081", "ad9081", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*dropped")
def test_real_dumps_calibrate(start_board, data_folder, file, name, options):
    rig = start_board(name, dump=dump(data_folder, file))
    rig.emit(["reference"])
    with rb.open(rig.uri, frequency=1.5e9, array=rig.board.array, **options) as source:
        assert (source.settings["board"], source.channels) == (name, CHANNELS[name])
        assert source.frequency == pytest.approx(1.5e9, abs=5)
        found = rb.Calibration.measure(source, -10, snapshots=20000)
    corrected = found.corrections * np.diag(rig.board.response())
    np.testing.assert_allclose(corrected / corrected[0], 1, atol=0.003)
    assert not rig.board.transmitting()


def test_the_real_stock_pluto_is_told_about_2r2t(start_board, data_folder):
    with pytest.raises(rb.BoardError, match="fw_setenv mode 2r2t"):
        rb.open(start_board("pluto", dump=dump(data_folder, "pluto")).uri, board="pluto")


def test_another_real_board_works_as_a_device_object(start_board, data_folder, libiio, monkeypatch):
    monkeypatch.setattr("hil.virtual.Ad9081.adc_name", "axi-adrv9002-rx-lpc")
    rig = start_board("ad9081", dump=dump(data_folder, "adrv9002"), counter=True)
    with pytest.raises(rb.BoardError, match=r"adrv9002-phy.*give that object to rrbeam\.open"):
        rb.open(rig.uri)
    device = libiio.adrv9002(rig.uri)
    device.gain_control_mode_chan0 = "spi"
    with rb.open(device, buffer_size=1024) as source:
        assert source.sample_rate == device.rx0_sample_rate
        np.testing.assert_array_equal(source.read(1024)[:, 0].real * 32768, np.arange(1024))
