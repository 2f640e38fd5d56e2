"""Writes the vectors that test/helpers/parity.ts checks. Run the scripts beside this one with SpeechBrain installed."""

import json
import os
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import torch
from safetensors.torch import save_file

FOLDER = Path(__file__).resolve().parents[2] / "test" / "vectors"


def portable(value):
    """A copy in a type that sbts has: float32 or int32."""
    tensor = torch.as_tensor(value).detach()
    return tensor.to(torch.float32 if tensor.is_floating_point() else torch.int32).contiguous().clone()


def scramble(module, deviation=0.1):
    """Moves every parameter, so that weights which start at 0 or 1 cannot hide a mistake."""
    with torch.no_grad():
        for parameter in module.parameters():
            parameter.add_(deviation * torch.randn_like(parameter))
    return module


class Vectors:
    """The cases of one file under test/vectors. Use it in a `with` block, which seeds PyTorch and then saves."""

    def __init__(self, name):
        self.path = FOLDER / f"{name}.safetensors"
        self.tensors = {}
        self.options = {}

    def __enter__(self):
        torch.manual_seed(0)
        return self

    def __exit__(self, error, *_):
        if error is None:
            save_file(self.tensors, self.path, self.options)
            print(f"{self.path.name}: {len(self.options)} cases, {self.path.stat().st_size // 1024} KB")

    def add(self, case, kind, tensors):
        """Stores named tensors under a case: `kind` is weight, input, output, probe, grad, input_grad or after."""
        self.options.setdefault(case, "{}")
        self.tensors.update({f"{case}/{kind}/{name}": portable(value) for name, value in tensors.items()})

    def case(self, name, module, inputs, run=None, options=None):
        """Records `run(module, **inputs)`, by default `module(*inputs.values())`. `module` is None for a function.

        The result is a tensor or a dict of them. Gradients are of the output named `loss` if there is one, and
        otherwise of a randomly weighted sum of the outputs; they cover the parameters and the inputs that require one.
        `options` is JSON for the test.
        """
        self.options[name] = json.dumps(options or {})
        before = {key: portable(value) for key, value in module.state_dict().items()} if module is not None else {}
        self.add(name, "weight", before)
        self.add(name, "input", inputs)
        result = run(module, **inputs) if run else module(*inputs.values())
        outputs = result if isinstance(result, dict) else {"y": result}
        self.add(name, "output", outputs)

        if "loss" in outputs:
            probes = {"loss": torch.ones_like(outputs["loss"])} if outputs["loss"].requires_grad else {}
        else:
            probes = {key: torch.randn_like(value) for key, value in outputs.items() if value.requires_grad}
        self.add(name, "probe", probes)
        if probes:
            parameters = dict(module.named_parameters()) if module is not None else {}
            for kind, tensors in (("grad", parameters), ("input_grad", inputs)):
                wanted = {key: x for key, x in tensors.items() if getattr(x, "requires_grad", False)}
                if wanted:
                    total = sum((outputs[key] * probe).sum() for key, probe in probes.items())
                    grads = torch.autograd.grad(total, list(wanted.values()), retain_graph=True, materialize_grads=True)
                    self.add(name, kind, dict(zip(wanted, grads)))
        if module is not None:
            after = module.state_dict()
            self.add(name, "after", {key: after[key] for key in before if not torch.equal(portable(after[key]), before[key])})
