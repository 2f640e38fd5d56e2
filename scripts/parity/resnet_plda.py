"""Writes the vectors of the ResNet speaker model and of PLDA."""

import numpy
import torch
from common import Vectors, scramble
from speechbrain.lobes.models.ResNet import ResNet
from speechbrain.processing.PLDA_LDA import PLDA, Ndx, StatObject_SB, fast_PLDA_scoring


def statistics(embeddings, names):
    count, names = len(embeddings), numpy.array(names, dtype=object)
    nothing = numpy.array([None] * count)
    return StatObject_SB(names, names, nothing, nothing, numpy.ones((count, 1)), embeddings.double().numpy())


with Vectors("resnet") as v:
    options = {"input_size": 11, "channels": [2, 3, 3, 4], "block_sizes": [2, 1, 2, 1], "lin_neurons": 5}
    model = scramble(ResNet(**options))
    v.case("training", model, {"x": torch.randn(6, 37, 11).requires_grad_()}, options=options)
    v.case("inference", model.eval(), {"x": torch.randn(1, 26, 11)}, lambda m, x: m(x).detach(), options)

with Vectors("plda") as v:
    speakers = [n % 23 if n < 120 else n % 5 for n in range(200)]
    mixing = torch.randn(12, 12)
    draw = lambda voices: (1.5 * voices + torch.randn_like(voices)) @ mixing + 3
    train, enrol, test = draw(torch.randn(23, 12)[speakers]), draw(torch.randn(4, 12)), draw(torch.randn(4, 12))
    names = numpy.array(list("abcd"), dtype=object)
    for name, options in {"plain": {"rank_f": 6}, "scaled": {"rank_f": 12, "nb_iter": 4, "scaling_factor": 0.05}}.items():
        plda = PLDA(**options)
        plda.plda(statistics(train, [str(speaker) for speaker in speakers]))
        sides = statistics(enrol, names), statistics(test, names)
        scores = fast_PLDA_scoring(*sides, Ndx(models=names, testsegs=names), plda.mean, plda.F, plda.Sigma).scoremat
        inputs = {"train": train, "speakers": torch.tensor(speakers), "enrol": enrol, "test": test}
        v.case(name, None, inputs, lambda *_, **__: torch.tensor(scores), options)
