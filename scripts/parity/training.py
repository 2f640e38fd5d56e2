"""PyTorch's optimizers, and SpeechBrain's schedulers, samplers, early stopping, smoothed loss, accuracy, loop and log."""

import json
import tempfile
from pathlib import Path

from common import Vectors

import speechbrain as sb
import torch
from speechbrain.dataio.sampler import DynamicBatchSampler
from speechbrain.nnet import schedulers
from speechbrain.nnet.losses import kldiv_loss
from speechbrain.utils.Accuracy import AccuracyStats
from speechbrain.utils.epoch_loop import EpochCounterWithStopper
from speechbrain.utils.train_logger import FileTrainLogger

OPTIMIZERS = {
    "sgd": ("SGD", {"lr": 0.1}),
    "sgd_momentum": ("SGD", {"lr": 0.1, "momentum": 0.9, "dampening": 0.3, "weight_decay": 0.05}),
    "sgd_nesterov": ("SGD", {"lr": 0.1, "momentum": 0.8, "nesterov": True}),
    "adam": ("Adam", {}),
    "adam_decay": ("Adam", {"lr": 0.05, "betas": [0.8, 0.9], "eps": 0.01, "weight_decay": 0.3}),
    "adam_amsgrad": ("Adam", {"lr": 0.05, "betas": [0.9, 0.5], "amsgrad": True}),
    "adamw": ("AdamW", {"lr": 0.1}),
    "adadelta": ("Adadelta", {"eps": 1e-4}),
    "adadelta_decay": ("Adadelta", {"lr": 0.7, "rho": 0.95, "eps": 1e-3, "weight_decay": 0.2}),
    "rmsprop": ("RMSprop", {}),
    "rmsprop_momentum": ("RMSprop", {"lr": 0.05, "alpha": 0.8, "eps": 0.1, "momentum": 0.6, "weight_decay": 0.2}),
    "rmsprop_centered": ("RMSprop", {"alpha": 0.7, "centered": True}),
    "rmsprop_both": ("RMSprop", {"alpha": 0.9, "centered": True, "momentum": 0.5}),
}

SCHEDULERS = [
    ("NoamScheduler", {"lr_initial": 0.01, "n_warmup_steps": 4}),
    ("NoamScheduler", {"lr_initial": 1.0, "n_warmup_steps": 5, "model_size": 64}),
    ("CyclicLRScheduler", {"step_size": 3}),
    ("CyclicLRScheduler", {"base_lr": 0.01, "max_lr": 0.1, "step_size": 2, "mode": "triangular2"}),
    ("CyclicLRScheduler", {"step_size": 2.5, "mode": "exp_range", "gamma": 0.9}),
    ("StepScheduler", {"initial_value": 1.0}),
    ("StepScheduler", {"initial_value": 2.0, "decay_factor": 0.7, "decay_drop": 3}),
    ("StepScheduler", {"initial_value": 25.0, "half_life": 4}),
    ("LinearScheduler", {"initial_value": 1.0, "final_value": 0.1, "epoch_count": 12}),
    ("NewBobScheduler", {"initial_value": 1.0}),
    ("NewBobScheduler", {"initial_value": 1.0, "annealing_factor": 0.8, "improvement_threshold": 0.1, "patient": 1}),
    ("ReduceLROnPlateau", {"patience": 1, "dont_halve_until_epoch": 2, "lr_min": 0.1}),
    ("WarmAndExpDecayLRSchedule", {"lr": 0.1, "n_warmup_steps": 3, "total_steps": 9, "decay_factor": 0.2}),
    ("WarmCoolDecayLRSchedule", {"lr": 0.1, "warmup": 3, "cooldown": 4, "total_steps": 12, "decay_every": 2}),
    ("TriStageLRSchedule", {"lr": 0.1, "warmup_steps": 3, "hold_steps": 2, "decay_steps": 5, "total_steps": 10}),
    ("LinearNoamScheduler", {"lr_initial": 0.1, "n_warmup_steps": 3, "n_keep_steps": 4}),
    ("IntervalScheduler", {"intervals": [{"steps": 3, "lr": 0.1}, {"steps": 7, "lr": 0.02}]}),
    ("ExponentialLR", {"gamma": 0.9}),
]
LOSSES = [5, 6, 4, 4.5, 4.2, 3.9, 3.9, 4, 4.1, 4.3, 4.4, 4.5]

DURATIONS = [round(0.3 + (index * 37 % 101) ** 2 / 700, 3) for index in range(100)]
BATCHINGS = [
    {"max_batch_length": 40, "num_buckets": 12, "batch_ordering": "ascending"},
    {"max_batch_length": 25, "num_buckets": 60, "batch_ordering": "descending", "max_batch_ex": 4, "drop_last": True},
    {"max_batch_length": 12, "bucket_boundaries": [1, 2.5, 6], "batch_ordering": "ascending"},
]
STOPPERS = [(2, 0, "min"), (1, 2, "min"), (3, 1, "min"), (0, 3, "min"), (4, 0, "max"), (3, 3, "max")]


def stop(limit_to_stop, limit_warmup, direction):
    options = {"limit": 12, "limit_to_stop": limit_to_stop, "limit_warmup": limit_warmup, "direction": direction}
    counter = EpochCounterWithStopper(**options)
    for epoch in counter:
        counter.update_metric(LOSSES[epoch - 1])
    return options, counter.current


def schedule(name, options):
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)], lr=0.5)
    if name == "ExponentialLR":
        scheduler = torch.optim.lr_scheduler.ExponentialLR(optimizer, **options)
    else:
        scheduler = getattr(schedulers, name)(**options)
    for epoch, loss in enumerate(LOSSES, 1):
        old = optimizer.param_groups[0]["lr"]
        calls = {
            "CyclicLRScheduler": lambda: scheduler.on_batch_end(optimizer),
            "WarmAndExpDecayLRSchedule": lambda: scheduler(optimizer),
            "WarmCoolDecayLRSchedule": lambda: scheduler(optimizer, epoch),
            "TriStageLRSchedule": lambda: scheduler(optimizer, epoch),
            "ExponentialLR": lambda: (optimizer.step(), scheduler.step()),
        }
        if name in ("NoamScheduler", "LinearNoamScheduler", "IntervalScheduler"):
            yield scheduler(optimizer)
        elif name in calls:
            calls[name]()
            yield old, optimizer.param_groups[0]["lr"]
        elif name == "ReduceLROnPlateau":
            change = scheduler([optimizer], epoch, loss)
            schedulers.update_learning_rate(optimizer, change[1])
            yield change
        else:
            yield scheduler(loss if name == "NewBobScheduler" else epoch)


class Regression(sb.Brain):
    def compute_forward(self, batch, stage):
        return self.modules.model(batch[0])

    def compute_objectives(self, predictions, batch, stage):
        return ((predictions - batch[1]) ** 2).mean()


with Vectors("training") as vectors:
    for case, (name, options) in OPTIMIZERS.items():
        start, gradients = torch.randn(2, 3, 4), torch.randn(6, 2, 3, 4)
        weights = [each.clone().requires_grad_() for each in start]
        optimizer = getattr(torch.optim, name)(weights, **options)
        for step, (first, second) in enumerate(gradients):
            # The second weight has a gradient only at every other step.
            weights[0].grad, weights[1].grad = first.clone(), second.clone() if step % 2 else None
            optimizer.step()
        vectors.options[case] = json.dumps({"name": name, "options": options})
        vectors.add(case, "input", {"start": start, "gradients": gradients})
        vectors.add(case, "output", {"moved": torch.stack(weights) - start})

    vectors.options["schedulers"] = json.dumps(
        {"losses": LOSSES, "cases": [[name, options, list(schedule(name, options))] for name, options in SCHEDULERS]}
    )

    vectors.options["stoppers"] = json.dumps({"metrics": LOSSES, "cases": [stop(*each) for each in STOPPERS]})
    samplers = [DynamicBatchSampler(DURATIONS, lengths_list=DURATIONS, shuffle=False, **each) for each in BATCHINGS]
    vectors.options["batches"] = json.dumps({"durations": DURATIONS, "cases": list(zip(BATCHINGS, map(list, samplers)))})

    run_opts = {"device": "cpu", "max_grad_norm": 0.5, "grad_accumulation_factor": 2, "noprogressbar": True}
    model, x, y = torch.nn.Linear(4, 2), torch.randn(4, 3, 4), torch.randn(4, 3, 2)
    vectors.options["brain"] = json.dumps(run_opts)
    vectors.add("brain", "weight", model.state_dict())
    vectors.add("brain", "input", {"x": x, "y": y})
    brain = Regression({"model": model}, lambda params: torch.optim.SGD(params, 0.3, 0.5), run_opts=run_opts)
    brain.fit(range(3), list(zip(x, y)))
    vectors.add("brain", "after", model.state_dict())

    stats = {
        "stats_meta": {"epoch": 3, "lr": 0.00125},
        "train_stats": {"loss": 12.3456},
        "valid_stats": {"loss": 0.5, "si-snr": -7.891, "error": 250.75, "tiny": 1.5e-12, "phase": "sma"},
    }
    with tempfile.TemporaryDirectory() as folder:
        FileTrainLogger(f"{folder}/log").log_stats(**stats)
        vectors.options["log"] = json.dumps({"stats": stats, "line": Path(f"{folder}/log").read_text()})

    labels, length = torch.tensor([[1, 3, 2, 4], [2, 2, 0, 0], [4, 1, 3, 0]]), torch.tensor([1, 0.5, 0.75])
    for smoothing, reduction in [(0, "mean"), *((0.1, each) for each in ("mean", "batchmean", "batch", "none"))]:
        options = {"label_smoothing": smoothing, "reduction": reduction}
        inputs = {"scores": torch.randn(3, 4, 5).log_softmax(-1).requires_grad_(), "labels": labels, "length": length}
        vectors.case(f"kldiv {smoothing} {reduction}", None, inputs, lambda _, **x: kldiv_loss(*x.values(), **options), options)

    accuracy, scores = AccuracyStats(), torch.randn(2, 3, 4, 5) + torch.nn.functional.one_hot(labels)
    for each in scores:
        accuracy.append(each, labels, length)
    vectors.options["accuracy"] = json.dumps({"accuracy": accuracy.summarize()})
    vectors.add("accuracy", "input", {"scores": scores, "labels": labels, "length": length})
