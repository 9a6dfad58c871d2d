"""A GNU Radio flowgraph that leaves its PM receiver to lsradio.

    two tones -> phase modulator -> noise -> ZMQ PUSH ... gnuradio_pm.yaml ... ZMQ PULL -> score

Run it with the Python that has GNU Radio: python3 gnuradio_pm.py [SIGNAL_ADDRESS AUDIO_ADDRESS]
"""

import sys
import time

import numpy as np
from gnuradio import analog, blocks, gr, zeromq

RATE, SAMPLES, INDEX, NOISE_VARIANCE = 48_000, 240_000, 1.0, 0.5  # as in gnuradio_pm.yaml
signal_address, audio_address = sys.argv[1:] or ("tcp://127.0.0.1:5580", "tcp://127.0.0.1:5581")

seconds = np.arange(SAMPLES) / RATE
message = np.sin(2 * np.pi * 110 * seconds) + np.sin(2 * np.pi * 290 * seconds)

graph = gr.top_block()
source = blocks.vector_source_f(message.tolist())
modulator = analog.phase_modulator_fc(INDEX)
noise = analog.noise_source_c(analog.GR_GAUSSIAN, NOISE_VARIANCE**0.5, 1)
air = blocks.add_cc()
push = zeromq.push_sink(gr.sizeof_gr_complex, 1, signal_address)
graph.connect(source, modulator, air, push)
graph.connect(noise, (air, 1))

pull = zeromq.pull_source(gr.sizeof_float, 1, audio_address)
head = blocks.head(gr.sizeof_float, SAMPLES)
audio = blocks.vector_sink_f()
graph.connect(pull, head, audio)

graph.start()
while audio.nitems_read(0) < SAMPLES:
    time.sleep(0.1)
graph.stop()
graph.wait()

error = np.array(audio.data()) - message
print(f"output SNR: {10 * np.log10(np.mean(message**2) / np.mean(error**2)):.1f} dB")
