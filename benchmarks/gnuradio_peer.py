"""GNU Radio's side of `make bench`. Runs under the Python that has Debian's gnuradio.

Usage: python3 -m benchmarks.gnuradio_peer WORK SAMPLES default|large RECORD [ARGUMENT...].
"""

import math
import sys

import numpy as np
from gnuradio import analog, blocks, gr, zeromq
from gnuradio import filter as filters
from gnuradio.filter import firdes

from benchmarks.stopwatch import timed

RATE, CARRIER, TONE = 48_000, 10_000, 150
NOISE_VARIANCE = {"dsb": 0.025, "pm": 0.05, "baseband": 0.1}  # snr_db 10
FLOAT, COMPLEX = gr.sizeof_float, gr.sizeof_gr_complex
# About what suits the message model that the least-squares receivers are given, at that SNR.
CUTOFF, LOOP_BANDWIDTH = 1500, 0.14
# Larger buffers than the default 64 KiB make several of these chains faster.
BUFFER_ITEMS = 1 << 16


def tone(frequency):
    return analog.sig_source_f(RATE, analog.GR_COS_WAVE, frequency, 1)


def lowpass(cutoff, gain, rate=RATE, taps=129):
    window = np.hamming(taps) * np.sinc(2 * cutoff / rate * (np.arange(taps) - taps // 2))
    return list(gain * window / window.sum())


def looped(path, dtype):
    source = blocks.vector_source_c if dtype == np.complex64 else blocks.vector_source_f
    return source(np.fromfile(path, dtype).tolist(), True)


def pll_demodulator(bandwidth):
    """Frequency from a PLL, then a leaky integrator: the phase."""
    limit = math.pi / 4
    pll = analog.pll_freqdet_cf(bandwidth, limit, -limit)
    return [pll, filters.single_pole_iir_filter_ff(1e-4)]


def dsb(top, count):
    modulator, air, mixer = blocks.multiply_ff(), blocks.add_ff(), blocks.multiply_ff()
    carrier = tone(CARRIER)
    noise = analog.noise_source_f(analog.GR_GAUSSIAN, math.sqrt(NOISE_VARIANCE["dsb"]), 1)
    top.connect(carrier, (modulator, 1))
    top.connect(carrier, (mixer, 1))
    top.connect(noise, (air, 1))
    filtered = filters.fft_filter_fff(1, lowpass(CUTOFF, 2))
    return [tone(TONE), blocks.head(FLOAT, count), modulator, air, mixer, filtered]


def pm_loop(top, count):
    air = blocks.add_cc()
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, math.sqrt(NOISE_VARIANCE["baseband"]), 1)
    top.connect(noise, (air, 1))
    demodulator = pll_demodulator(LOOP_BANDWIDTH)
    head = blocks.head(FLOAT, count)
    return [tone(TONE), head, analog.phase_modulator_fc(1), air, *demodulator]


def pm_battin(top, count, path):
    pll = analog.pll_carriertracking_cc(LOOP_BANDWIDTH, math.pi / 4, -math.pi / 4)
    return [looped(path, np.complex64), blocks.head(COMPLEX, count), pll]


def pm_smooth(top, count, path):
    mixer = filters.freq_xlating_fir_filter_fcf(1, [1], CARRIER, RATE)
    channel = filters.fft_filter_ccf(1, lowpass(4000, 2))
    demodulator = pll_demodulator(0.3)
    audio = filters.fft_filter_fff(1, lowpass(CUTOFF, 1))
    head = blocks.head(FLOAT, count)
    return [looped(path, np.float32), head, mixer, channel, *demodulator, audio]


def noise(top, count):
    return [analog.noise_source_f(analog.GR_GAUSSIAN, 1, 1), blocks.head(FLOAT, count)]


def fir(top, count, path, kind):
    make = filters.fft_filter_fff if kind == "fft" else filters.fir_filter_fff
    return [looped(path, np.float32), blocks.head(FLOAT, count), make(1, lowpass(4000, 1))]


def tune(top, count, path, kind):
    taps = lowpass(2400, 1)
    if kind == "fft":
        tuner = filters.freq_xlating_fft_filter_ccc(8, taps, CARRIER, RATE)
    else:
        tuner = filters.freq_xlating_fir_filter_ccf(8, taps, CARRIER, RATE)
    return [looped(path, np.complex64), blocks.head(COMPLEX, count), tuner]


def gains(top, count):
    chain = [blocks.multiply_const_ff(1.01) for _ in range(8)]
    return [blocks.null_source(FLOAT), blocks.head(FLOAT, count), *chain]


def push(top, count, address):
    """Endless, because GNU Radio's wire has no end of stream: the benchmark stops it."""
    return [blocks.null_source(FLOAT), zeromq.push_sink(FLOAT, 1, address, 100, False, 16)]


def pull(top, count, address):
    return [zeromq.pull_source(FLOAT, 1, address, 100, False, 16), blocks.head(FLOAT, count)]


def demod(top, count, path, output, carrier):
    """A cu8 file to 48 kHz audio. The first filter is only as sharp as its decimation needs."""
    rate = 2_400_000
    first = firdes.low_pass(1, rate, 100e3, 180e3)
    second = firdes.low_pass(1 / 128, 240e3, 8e3, 4e3)
    return [
        blocks.file_source(gr.sizeof_char, path),
        blocks.uchar_to_float(),
        blocks.stream_to_vector(FLOAT, 2),  # two floats are one complex sample
        blocks.add_const_cc(-127.5 - 127.5j),
        filters.freq_xlating_fir_filter_ccf(10, first, float(carrier), rate),
        filters.fft_filter_ccf(5, second),
        analog.quadrature_demod_cf(48_000 / (2 * math.pi * 2500)),
        filters.fft_filter_fff(1, firdes.low_pass(1, 48_000, 3500, 1000)),
        blocks.file_sink(FLOAT, output),
    ]


def main(work, count, buffers, record, *arguments):
    top = gr.top_block()
    chain = globals()[work](top, int(float(count)), *arguments)
    if chain[-1].output_signature().max_streams():
        size = chain[-1].output_signature().sizeof_stream_item(0)
        chain.append(blocks.file_sink(size, record) if record else blocks.null_sink(size))
    if buffers == "large":
        for block in chain[:-1]:
            if hasattr(block, "set_min_output_buffer"):
                block.set_min_output_buffer(BUFFER_ITEMS)
    top.connect(*chain)
    timed(top.run)


if __name__ == "__main__":
    main(*sys.argv[1:])
