import numpy as np
import pytest

import rrbeam as rb
from rrbeam.analysis.health import Health

NOISE = np.random.default_rng(3).standard_normal((20_000, 8))
TIME = np.arange(20_000)[:, None]


def report(samples, **options):
    health = Health(samples.shape[1], **options)
    for block in np.split(samples, [0, 1, 700, 9000]):
        health.update(block)
    return health.report()


def test_levels():
    samples = NOISE.view(complex) * [1, 0.1, 2, 1] + [0, 0, 0, 0.5j]
    found = np.array([[each.level_db, each.dc_db, each.peak] for each in report(samples)]).T
    np.testing.assert_allclose(found[0], 10 * np.log10(np.mean(abs(samples) ** 2, 0)), atol=1e-4)
    np.testing.assert_allclose(found[1], 20 * np.log10(abs(samples.mean(0))), atol=1e-3)
    np.testing.assert_allclose(found[2], np.maximum(abs(samples.real), abs(samples.imag)).max(0), rtol=1e-6)


@pytest.mark.parametrize("scale", [2.0**-14, 1, 2.0**14])
def test_each_fault_is_found_on_its_own_channel(scale):
    a, b, c, d = NOISE.view(complex).T
    clipped = NOISE[:, 2:4].clip(-3, 3).view(complex)[:, 0]
    holed = np.where(TIME[:, 0] == 5, np.nan, c)
    samples = np.stack([a, 0 * a, 0 * a + 1, b / 100 + 1, clipped, a, holed, d.real], axis=1)
    assert [each.problems for each in report(samples * scale)] == [
        [],
        ["dead"],
        ["dead"],
        ["dead"],
        [f"clipped ({np.count_nonzero(abs(NOISE[:, 2:4]) > 3)} values)"],
        ["duplicate of channel 0"],
        ["NaN or infinite (1 samples)"],
        ["real-valued (I or Q is constant)"],
    ]


def test_twelve_bits_clipping_inside_sixteen():
    counts = np.rint(NOISE * 800).clip(-2048, 2047)
    expected = np.isin(counts, [-2048, 2047]).reshape(-1, 4, 2).sum(axis=(0, 2))
    assert [each.clipped for each in report(counts.view(complex) / 32768, full_scale=1)] == expected.tolist()


def test_a_known_full_scale_finds_a_single_clipped_value():
    samples = NOISE.view(complex) / 10
    samples[77, 2] = -1j
    assert [each.clipped for each in report(samples, full_scale=1)] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    "samples",
    [
        np.rint(NOISE * 0.4 + 0.9).view(complex),
        np.rint(NOISE * 6).view(complex),
        np.sign(NOISE).view(complex),
        np.exp(2j * np.pi * TIME * [1 / 8, 1 / 50, 0.01234]),
        np.rint(500 * np.exp(2j * np.pi * TIME * [1 / 64, 0.01234])),
        rb.open(rb.Scene(rb.Array.ula(4), rb.Emitter(0, 70))).read(),
    ],
    ids=["one bit of noise", "quiet", "QPSK", "tones", "quantised tones", "strong source at broadside"],
)
def test_sound_signals_raise_no_alarm(samples):
    assert [each.problems for each in report(samples)] == [[]] * samples.shape[1]
