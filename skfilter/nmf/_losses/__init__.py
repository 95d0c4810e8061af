"""Factorization under the beta-divergences and under Huber's loss."""

from .chunks import ChunkSteps, factorize_chunks
from .folding import Folded, fold_under, held_out_under
from .functions import BETAS, Beta, Huber, Loss
from .run import factorize_under
from .targets import Targets
