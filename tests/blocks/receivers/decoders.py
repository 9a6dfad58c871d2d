"""Decoders of the real recordings, which judge a receiver's output."""

import numpy as np


def crc16(data):
    """HDLC's frame check sequence."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 if crc & 1 else crc >> 1
    return crc ^ 0xFFFF


def hdlc_frames(levels):
    """The frames with a valid CRC in NRZI symbols."""
    text = ((levels[1:] == levels[:-1]).astype(np.uint8) + ord("0")).tobytes().decode()
    for stuffed in text.split("01111110"):
        bits = stuffed.replace("111110", "11111")
        if len(bits) >= 18 * 8 and len(bits) % 8 == 0:
            data = bytes(int(bits[i : i + 8][::-1], 2) for i in range(0, len(bits), 8))
            if crc16(data[:-2]) == int.from_bytes(data[-2:], "little"):
                yield data[:-2]


def moving_mean(values, count):
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(np.asarray(values, float), max(round(count), 1))


def ax25_frames(message, rate, baud=1200):
    """Slice about the local mean, with a clock that follows the transitions, at several offsets."""
    period, frames = rate / baud, set()
    soft = moving_mean(message, period / 2) - moving_mean(message, 200 * period)
    turns = np.arange(len(soft)) / period
    edges = np.append(np.diff(soft > 0), False) * np.exp(-2j * np.pi * turns)
    clock = moving_mean(edges.real, 150 * period) + 1j * moving_mean(edges.imag, 150 * period)
    turns += np.unwrap(np.angle(clock)) / (2 * np.pi)
    for offset in (0.4, 0.5, 0.6):
        ticks = np.flatnonzero(np.diff(np.floor(np.maximum.accumulate(turns) - offset)))
        frames.update(hdlc_frames(soft[ticks] > 0))
    return frames


def dcf77_bits(message, rate, first, count):
    """A drop of 0.1 s is 0 and one of 0.2 s is 1. A second with no drop is marked by a dash."""

    def level(start, stop):
        return message[round(start * rate) : round(stop * rate)].mean()

    seconds = first + np.arange(count)
    high = np.median(message)
    middle = (high + np.median([level(t + 0.02, t + 0.08) for t in seconds])) / 2
    return "".join(
        "-" if level(t + 0.02, t + 0.08) > middle else str(int(level(t + 0.12, t + 0.18) < middle))
        for t in seconds
    )


def line_clarity(message, rate, period=0.5):
    """The correlation of each picture line with the next, on average."""
    length = round(2 * period * rate) / 2
    starts = (np.arange(int(len(message) / length) - 1) * length).astype(int)
    lines = np.array([message[start : start + int(length)] for start in starts])
    return np.mean(np.diag(np.corrcoef(lines), 1))
