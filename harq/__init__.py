"""Least-energy HARQ schedules for short packets.

An independent implementation of "Energy-Latency Tradeoff in Ultra-Reliable Low-Latency
Communication with Retransmissions" (arXiv:1805.01332). Blocklengths and times count complex
channel uses, powers are linear SNRs, and energies are in units of N0.
"""

from harq.asymptotics import asymptotic_energy
from harq.dp import Grid
from harq.model import error_probabilities
from harq.problem import InfeasibleError, Problem
from harq.schedule import Schedule, evaluate
from harq.solvers import best_rounds, solve, solve_many

__all__ = [
    "Grid",
    "InfeasibleError",
    "Problem",
    "Schedule",
    "asymptotic_energy",
    "best_rounds",
    "error_probabilities",
    "evaluate",
    "solve",
    "solve_many",
]
