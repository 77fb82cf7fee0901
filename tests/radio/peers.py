"""The radio's model and a general optimiser for it, written again without harq's formulas."""

import functools
import itertools
import math

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize
from scipy.special import logsumexp, ndtr, roots_hermitenorm

import harq

PAPERS = harq.Radio()
HERMITE = roots_hermitenorm(400)
AXES = {"bpsk": (1, 2), "qpsk": (2, 2), "16qam": (2, 4), "64qam": (2, 8), "256qam": (2, 16)}


def symbol_by_quadrature(modulation, snr):
    """C and V, straight from the definition of the information density, by Gauss and Hermite."""
    axes, levels = AXES[modulation]
    points = np.arange(1 - levels, levels, 2.0)
    points *= math.sqrt(2 * snr / axes / np.mean(points**2))  # the noise has a variance of 1
    noise, weights = HERMITE
    received = points[:, None] + noise
    mixture = logsumexp(-((received[..., None] - points) ** 2) / 2, -1) - math.log(levels)
    density = -(noise**2) / 2 - mixture
    mean = np.mean(density @ weights) / weights.sum()
    return axes * mean, axes * np.mean((density - mean) ** 2 @ weights) / weights.sum()


@functools.cache
def _symbol_table(modulation):
    log_snrs = np.arange(-16, 11, 0.05)
    table = np.array([symbol_by_quadrature(modulation, x) for x in np.exp(log_snrs)])
    return CubicSpline(log_snrs, table)


def symbol(modulation, snr):
    if modulation == "gaussian":
        return np.log1p(snr), snr * (snr + 2) / (snr + 1) ** 2
    found = _symbol_table(modulation)(np.log(snr + 1e-300).clip(-16, 10.9))
    return found[..., 0], np.abs(found[..., 1])


def after_pilots(radio, snr):
    k = radio.pilots
    return snr / (1 + 1 / k + radio.antennas / (k * snr)) if k else snr


def equation_1(bits, n, powers, radio=PAPERS):
    """With rounds on the last axis."""
    mean, variance = symbol(radio.modulation, after_pilots(radio, np.asarray(powers)))
    n = n - radio.pilots
    surplus = np.cumsum(n * mean, -1) - (bits + radio.crc_bits) * math.log(2)
    return ndtr(-surplus / np.sqrt(radio.code_spread * np.cumsum(n * variance, -1) + 1e-300))


def fixed_waits(problem):
    waits = np.full(problem.rounds, problem.fixed_delay)
    if problem.radio.final_delay is not None:
        waits[-1] = problem.radio.final_delay
    return waits


def gain_law(radio):
    k, antennas = radio.rician_factor, radio.antennas
    if k == 0:
        return stats.gamma(antennas)
    return stats.ncx2(2 * antennas, 2 * antennas * k, scale=1 / (2 * k + 2))


def outcome(problem, n, powers, eps):
    """The errors and the energy, from the decoder's errors `eps`, one round at a time."""
    radio = problem.radio
    p, a = radio.missed_nack, radio.missed_ack
    idle = radio.circuit_power if radio.idle_power is None else radio.idle_power
    waits = fixed_waits(problem)
    sent, dropped, energy, symbols, errors = 1.0, 0.0, 0.0, 0, []
    for m in range(len(n)):
        symbols += n[m]
        wait = waits[m] + problem.linear_delay * symbols
        energy += sent * (n[m] * (powers[m] + radio.circuit_power) + idle * wait)
        undecoded = eps[m] * (1 - p) ** m
        errors.append(dropped + undecoded)
        dropped += p * undecoded
        sent = undecoded * (1 - p) + (sent - undecoded) * a
    return errors, energy


def by_quadrature(schedule):
    """The errors and the energy of a schedule, by adaptive quadrature over ln g."""
    problem, n, powers = schedule.problem, *np.array([schedule.blocklengths, schedule.powers])
    if problem.radio.rician_factor == math.inf:
        eps = equation_1(problem.bits, n, problem.radio.antennas * powers, problem.radio)
        return outcome(problem, n, powers, eps)
    law = gain_law(problem.radio)
    low, high = math.log(law.ppf(1e-10 * problem.outage)), math.log(law.isf(1e-14))

    def mean_error(m):
        def integrand(u):
            g = math.exp(u)
            return equation_1(problem.bits, n, g * powers, problem.radio)[m] * law.pdf(g) * g

        edges = np.linspace(low, high, 12)[1:-1]
        return quad(integrand, low, high, points=edges, epsabs=0, epsrel=1e-9, limit=200)[0]

    return outcome(problem, n, powers, [mean_error(m) for m in range(len(n))])


def by_trapezoid(problem):
    """A function from lengths and powers to `outcome`, fast enough for an optimiser."""
    gains, weights = np.array([problem.radio.antennas]), np.ones(1)
    if problem.radio.rician_factor < math.inf:
        law = gain_law(problem.radio)
        ends = np.log([law.ppf(1e-7 * problem.outage), law.isf(1e-12)])
        gains = np.exp(np.arange(*ends, min(0.6 / math.sqrt(problem.bits), np.ptp(ends) / 60)))
        weights = law.pdf(gains) * gains / (law.pdf(gains) @ gains)

    def model(n, powers):
        eps = weights @ equation_1(problem.bits, n, gains[:, None] * powers, problem.radio)
        return outcome(problem, n, powers, eps)

    return model


def by_product_rule(schedule, step=0.1):
    """With hopping: the errors and the energy, from every combination of the rounds' gains."""
    problem, n, powers = schedule.problem, *np.array([schedule.blocklengths, schedule.powers])
    radio, law = problem.radio, gain_law(problem.radio)
    nats = (problem.bits + radio.crc_bits) * math.log(2)
    gains = np.exp(np.arange(math.log(law.ppf(1e-18)), math.log(law.isf(1e-14)), step))
    weights = law.pdf(gains) * gains * step
    means, variances, chances, eps = np.zeros(1), np.zeros(1), np.ones(1), []
    for length, power in zip(n, powers, strict=True):
        each = np.array(symbol(radio.modulation, after_pilots(radio, gains * power)))
        mean, variance = (length - radio.pilots) * each
        first = np.searchsorted(length * gains * power, 1e-4)  # the gains below it count as it
        means = np.add.outer(means, mean[first:]).ravel()
        variances = np.add.outer(variances, radio.code_spread * variance[first:]).ravel()
        chances = np.outer(chances, np.r_[weights[: first + 1].sum(), weights[first + 1 :]]).ravel()
        failing = chances * ndtr((nats - means) / np.sqrt(variances + 1e-300))
        eps.append(failing.sum())
        means, variances, chances = (x[failing > 1e-30] for x in (means, variances, chances))
    return outcome(problem, n, powers, eps)


def best_powers(problem, model, n, log_powers=None, free_lengths=False):
    """SLSQP with finite differences: the energy (inf if it fails), lengths and log-powers."""
    rounds, unit = problem.rounds, problem.latency / 10
    room = problem.latency - fixed_waits(problem).sum()
    cap = min(math.log(problem.max_power), 40)
    if log_powers is None:
        log_powers = np.full(rounds, level_power(problem, model, n))

    def unpack(x):
        return (x[rounds:] * unit if free_lengths else n), np.exp(x[:rounds])

    def slack(x):
        lengths, powers = unpack(x)
        loss = math.log(problem.outage / max(model(lengths, powers)[0][-1], 1e-300))
        time = room - lengths.sum()
        rises = math.log(min(problem.radio.max_power_rise, 1e30)) - np.diff(x[:rounds])
        limited = rises if problem.radio.max_power_rise < math.inf else []
        return [loss, *[time / unit] * free_lengths, *limited]

    bounds = [(-25, cap)] * rounds
    bounds += [(shortest(problem) / unit, 10)] * rounds * free_lengths
    x = minimize(
        lambda x: math.log(model(*unpack(x))[1]),
        np.r_[np.minimum(log_powers, cap), n / unit if free_lengths else []],
        method="SLSQP", bounds=bounds, constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10, "maxiter": 200},
    ).x  # fmt: skip
    energy = model(*unpack(x))[1] if min(slack(x)) > -1e-6 else math.inf
    return energy, unpack(x)[0], x[:rounds]


def level_power(problem, model, n):
    """ln of the one power for all rounds that meets the outage."""

    def excess(log_power):
        return model(n, np.full(len(n), math.exp(log_power)))[0][-1] - problem.outage

    return brentq(excess, -25, 40) if excess(40) < 0 else 40


def shortest(problem):
    step = problem.radio.block_step
    return step * math.ceil(problem.min_blocklength / step)


def from_starts(problem, model, starts):
    """`best_powers` for the rounded lengths of the best of so many runs. No linear delay."""
    rng = np.random.default_rng(0)
    rounds, step = problem.rounds, problem.radio.block_step
    room = problem.latency - fixed_waits(problem).sum()
    runs = []
    for _ in range(starts):
        shares = rng.dirichlet([4] + [1] * (rounds - 1)) * rng.choice([1, 1, 0.6, 0.3])
        n = np.maximum(shares * room, shortest(problem))
        runs.append(best_powers(problem, model, n, free_lengths=True))
    _, n, log_powers = min(runs, key=lambda run: run[0])

    n = np.maximum(step * np.round(n / step), shortest(problem))
    while n.sum() > room:
        n[n.argmax()] -= step
    return best_powers(problem, model, n, log_powers)


def as_schedule(problem, run):
    powers = np.minimum(np.exp(run[2] + 1e-5), problem.max_power)  # past SLSQP's tolerance
    return harq.evaluate(problem, run[1], powers)


def by_decoder(problem):
    """For hopping: a model on harq's own errors of the decoder."""
    decoder = problem.radio._decoder(problem.bits, problem.rounds)
    return lambda n, powers: outcome(problem, n, powers, decoder.errors(n, powers))


def five_starts(problem):
    """SLSQP from five random starts."""
    return as_schedule(problem, from_starts(problem, by_decoder(problem), 5))


def ten_starts(problem):
    """SLSQP from ten random starts, then a walk among whole neighbours."""
    model, rounds, step = by_trapezoid(problem), problem.rounds, problem.radio.block_step
    room = problem.latency - fixed_waits(problem).sum()
    best = from_starts(problem, model, 10)
    seen = {tuple(best[1])}
    units = [*(step * np.eye(rounds)), np.zeros(rounds)]
    while True:
        near = [best[1] + more - less for more, less in itertools.permutations(units, 2)]
        near = [n for n in near if n.min() >= shortest(problem) and n.sum() <= room]
        tried = [best_powers(problem, model, n, best[2]) for n in near if tuple(n) not in seen]
        seen |= set(map(tuple, near))
        better = min(tried, key=lambda run: run[0], default=best)
        if better[0] >= best[0] * (1 - 1e-9):
            return as_schedule(problem, best)
        best = better
