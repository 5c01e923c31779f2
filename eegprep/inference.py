"""Opening a trained network with ONNX Runtime, whose telemetry is on unless it is turned off."""

import os
from pathlib import Path
from typing import Any


def open_network(path: str | Path) -> Any:
    """An ONNX Runtime session on one thread of the CPU, which reports to nobody."""
    # The variable is read once, when the library starts. Without it, an identifier is stored in the
    # home folder and a first event is sent, whatever the function below is told afterwards.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # In case the caller's program has started it already.
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Faults are raised as well.
    return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
