"""Starting from a trained network: as it is, or for Portuguese with outputs from similar English phones."""

import dataclasses

import numpy as np
import torch
from torch import nn

from ....engine.acoustic.model import AcousticModel
from ....engine.acoustic.network import Layer, Network
from ....engine.acoustic.units import Units
from ....engine.errors import EscutaError
from ....engine.jit.arrays import Floats
from ....engine.search.neural_lm import NeuralLM
from ..network_alignment import network_of
from ..transfer import english_phones
from .language_module import STEM_GAIN, LanguageModule
from .module import INPUT_SCALE, Module
from .plan import NetworkPlan


def fine_tuning(plan: NetworkPlan) -> NetworkPlan:
    """More and smaller steps, which keep what English taught."""
    return dataclasses.replace(
        plan, learning_rate=plan.learning_rate / 3, batch_frames=plan.batch_frames // 2
    )


def restored_module(network: Network, states: int) -> Module:
    """A saved network, ready to be trained further."""
    blocks, _, width = network.filters.shape
    module = Module(network.inputs, states, width, blocks)
    _load_network(module, network, np.eye(states, dtype=np.float32))
    return module


def shrink_change(module: nn.Module, start: nn.Module, kept: float) -> None:
    """Keep that share of the weights' change, and so more of what `start` knew (Wortsman et al., 2022)."""
    for now, then in zip(module.parameters(), start.parameters(), strict=True):
        now.data.lerp_(then.data, 1 - kept)


def part_way(start: AcousticModel, trained: AcousticModel, kept: float) -> AcousticModel:
    """`trained` with only that share of its weights' change from `start`."""
    before, after = (restored_module(network_of(own), own.units.state_count) for own in (start, trained))
    shrink_change(after, before, kept)
    return dataclasses.replace(trained, scorer=after.export(after.sequence_head))


def borrow_weights(module: Module, units: Units, english: AcousticModel) -> None:
    """Overwrite `module`, which scores the tied states of the Portuguese `units`."""
    network, shape = english.scorer, (len(module.blocks), module.stem.out_features)
    if not isinstance(network, Network) or network.filters.shape[::2] != shape:
        raise EscutaError("the model to start from must be a network of the same width and depth")
    _load_network(module, network, _shares(units, english.units))


def _load_network(module: Module, network: Network, shares: Floats) -> None:
    """`shares`, shape (the module's states, the network's), makes each output from the network's."""
    head = _load_trunk(module, network, INPUT_SCALE)
    for linear in (module.frame_head, module.sequence_head):
        _load(linear, shares @ head[0], shares @ head[1])


def load_language_model(module: LanguageModule, model: NeuralLM) -> None:
    """Overwrite `module`, which has the same shape and words."""
    _load(module.head, *_load_trunk(module, model, STEM_GAIN))
    embeddings, scales, biases = model.vocabulary
    module.embeddings.data = torch.tensor(embeddings * scales[:, None])
    rare = len(embeddings) - 1
    module.biases.data = torch.tensor(np.append(biases[:rare], np.logaddexp.reduce(biases[rare:])))


def _load_trunk(
    module: Module | LanguageModule, network: Network | NeuralLM, input_scale: float
) -> tuple[Floats, Floats]:
    """Returns the weights and biases of the last layer, which it leaves to the caller."""
    stem, *inner, head = map(_restored, network.layers)
    _load(module.stem, stem[0] / input_scale, stem[1])
    for at, block in enumerate(module.typed_blocks):
        block.filters.data = torch.tensor(network.filters[at].T).contiguous()
        _load(block.expand, *inner[2 * at])
        _load(block.reduce, *inner[2 * at + 1])
    return head


def _restored(layer: Layer) -> tuple[Floats, Floats]:
    weights, scales, biases = layer
    return weights * scales[:, None], biases


def _load(linear: nn.Linear, weights: Floats, biases: Floats) -> None:
    linear.load_state_dict({"weight": torch.tensor(weights), "bias": torch.tensor(biases)})


def _shares(units: Units, english: Units) -> Floats:
    """Shape (states, English states): how often each pair stands for the same phone after the same phone."""
    shares = np.zeros((units.state_count, english.state_count), np.float32)
    lenders = np.array([[english.index[phone] for phone in english_phones(name)] for name in units.names])
    contexts = np.zeros((len(lenders) ** 2, 4), np.int32)
    contexts[:, 0], contexts[:, 2] = np.indices((len(lenders),) * 2).reshape(2, -1)
    for step in range(units.hmm_length):
        similar = np.zeros_like(contexts)
        similar[:, 0], similar[:, 2] = lenders[contexts[:, 0], step], lenders[contexts[:, 2], -1]
        own = units.hmm_states[units.hmms(contexts), step]
        np.add.at(shares, (own, english.hmm_states[english.hmms(similar), step]), 1)
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)
