"""Writes two toy segmentation models with pyannote's inputs and outputs. Their "speakers" are tones of 1 and 3 kHz."""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

FRAME = 320  # 20 ms
phases = 2 * np.pi * np.outer([1000, 3000], np.arange(FRAME)) / 16000
filters = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(4, 1, FRAME) * 2 / FRAME
# A tone of amplitude 0.1 gives a logit of 5, and silence one of -5.
to_logits = 1000 * np.repeat(np.eye(2), 2, axis=0)
# Nobody, the first, the second, both.
to_classes = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])

logits = [
    helper.make_node("Conv", ["waveform", "filters"], ["parts"], strides=[FRAME]),
    helper.make_node("Mul", ["parts", "parts"], ["squares"]),
    helper.make_node("Transpose", ["squares"], ["frames"], perm=[0, 2, 1]),
    helper.make_node("MatMul", ["frames", "to_logits"], ["scaled"]),
    helper.make_node("Sub", ["scaled", "offset"], ["logits"]),
]
models = {
    "multilabel": ("samples", 2, {}, [helper.make_node("Sigmoid", ["logits"], ["y"])]),
    "powerset": (
        64000,
        4,
        {"to_classes": to_classes},
        [helper.make_node("MatMul", ["logits", "to_classes"], ["scores"]), helper.make_node("LogSoftmax", ["scores"], ["y"])],
    ),
}
for name, (samples, width, extra, head) in models.items():
    constants = {"filters": filters, "to_logits": to_logits, "offset": 5, **extra}
    graph = helper.make_graph(
        logits + head,
        name,
        [helper.make_tensor_value_info("waveform", TensorProto.FLOAT, [1, 1, samples])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, [1, "frames", width])],
        [numpy_helper.from_array(np.array(value, np.float32), key) for key, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, Path(__file__).parents[2] / f"test/vectors/segmentation-{name}.onnx")
