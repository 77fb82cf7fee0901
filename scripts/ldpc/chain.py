"""One batch of packets through Sionna's CRC, encoder and decoder, round by round.

Dask sends this file to its workers whole, so it imports nothing of ours, and a worker needs no
checkout. Sionna is imported where it is used, since the scheduler and the client need none of it.
"""

import ctypes
import math
import platform
import resource
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION = 1  # raise it with any change to the counts, so that older ones are not resumed
CRC_BITS = 16
MOST_BITS = 3840 - CRC_BITS  # of base graph 2
LOWEST_RATE, HIGHEST_RATE = 1 / 5, 948 / 1024  # of the code, in bits for each coded bit
ITERATIONS = 20
DECODED_AT_ONCE = 50_000  # coded bits; more would fall out of the processor's cache


def send(
    bits: int,
    blocklengths: Sequence[int],
    powers: Sequence[float],
    packets: int,
    seed: Sequence[int],
    *,
    missed_nack: float = 0,
    missed_ack: float = 0,
    rician_factor: float = math.inf,
    antennas: int = 1,
) -> list[list[int]]:
    """For each round: the packets not delivered after it, sent in it, and wrongly accepted."""
    _keep_freed_memory()
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 2, (packets, bits))
    codewords = encode(messages)
    gains = channel_gains(rng, rician_factor, antennas, packets)

    soft = np.zeros(codewords.shape, np.float32)
    heard = np.zeros(codewords.shape[1], bool)
    sending = np.ones(packets, bool)
    accepted, delivered = np.zeros((2, packets), bool)
    position, counts = 0, []
    for n, power in zip(blocklengths, powers, strict=True):
        copies = copies_sent(position, 2 * n, len(heard))
        position += 2 * n
        heard |= copies * power > 0
        waiting = np.flatnonzero(sending & ~accepted)
        soft[waiting] += soft_values(rng, codewords[waiting], gains[waiting, None] * power * copies)
        # With fewer bits than it must find, the decoder gives mostly zeros, which pass any CRC.
        if len(waiting) and heard.sum() >= bits + CRC_BITS:
            guesses, accepted[waiting] = decode(soft[waiting, :position], bits)
            delivered[waiting] = accepted[waiting] & (guesses == messages[waiting]).all(1)
        counts.append([int(which.sum()) for which in (~delivered, sending, accepted & ~delivered)])
        misread = rng.random(packets) < np.where(accepted, missed_ack, missed_nack)
        sending &= accepted == misread  # the sender hears a NACK
    return [list(column) for column in zip(*counts, strict=True)]


def channel_gains(
    rng: np.random.Generator, rician_factor: float, antennas: int, packets: int
) -> NDArray[Any]:
    """Each packet's power gain after maximum-ratio combining: a direct path plus scatter."""
    scattered = 1 / (1 + rician_factor)
    paths = rng.normal(0, math.sqrt(scattered / 2), (2, packets, antennas))
    paths[0] += math.sqrt(1 - scattered)
    return (paths**2).sum((0, 2))


def copies_sent(start: int, count: int, buffer: int) -> NDArray[Any]:
    """How often each bit of a circular buffer is among `count` bits, read from `start`."""
    laps, rest = divmod(count, buffer)
    return laps + ((np.arange(buffer) - start) % buffer < rest)


def soft_values(rng: np.random.Generator, coded: NDArray[Any], snr: NDArray[Any]) -> NDArray[Any]:
    """ln(Pr 1 / Pr 0) for bits sent as Gray QPSK, where each rides on one axis of a symbol.

    Adding the soft values of a bit's copies is the same as adding their SNRs.
    """
    received = np.sqrt(snr) * (2 * coded - 1) + rng.standard_normal(coded.shape)
    return (2 * np.sqrt(snr) * received).clip(-1e30, 1e30)


def encode(messages: NDArray[Any]) -> NDArray[Any]:
    """The circular buffer of each message: its CRC added, then encoded at the lowest rate."""
    import torch
    from sionna.phy.fec.crc import CRCEncoder

    torch.set_num_threads(1)  # each worker has one core
    checked = CRCEncoder("CRC16", device="cpu")(torch.from_numpy(messages).float())
    k = checked.shape[1]
    return _code(k, round(k / LOWEST_RATE))(checked).numpy()


def decode(soft: NDArray[Any], bits: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """From the soft values of the buffer's first bits: each message, and if its CRC passes."""
    import torch
    from sionna.phy.fec.crc import CRCDecoder, CRCEncoder
    from sionna.phy.fec.ldpc import LDPC5GDecoder

    k = bits + CRC_BITS
    n = max(soft.shape[1], math.ceil(k / HIGHEST_RATE))
    padded = torch.from_numpy(np.pad(soft, ((0, 0), (0, n - soft.shape[1]))))  # 0 is "not heard"
    decoder = LDPC5GDecoder(
        _code(k, n), cn_update="boxplus", cn_schedule="flooding", num_iter=ITERATIONS, device="cpu"
    )
    with torch.no_grad():
        words = torch.cat([decoder(part) for part in padded.split(max(DECODED_AT_ONCE // n, 1))])
        messages, passed = CRCDecoder(CRCEncoder("CRC16", device="cpu"), device="cpu")(words)
    return messages.numpy(), passed.numpy().ravel()


def peak_memory() -> int:
    """The most bytes that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _keep_freed_memory() -> None:
    """Dask has glibc hand freed memory back at once, which makes the decoder far slower."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # the options' numbers in malloc.h
        ctypes.CDLL(None).mallopt(trim_threshold, 2**28)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def _code(k: int, n: int) -> Any:
    """Without an interleaver, a shorter codeword is the start of a longer one."""
    from sionna.phy.fec.ldpc import LDPC5GEncoder

    return LDPC5GEncoder(k, n, bg="bg2", device="cpu")
