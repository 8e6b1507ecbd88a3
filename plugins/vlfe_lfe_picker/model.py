"""A trained picker, run by onnxruntime."""

import json
from pathlib import Path

import numpy as np
from pydantic import Field, ValidationError

from monitor.plugin import Band, InputError, Numbers, Section
from vlfe_lfe_common.files import check_version
from vlfe_lfe_common.optional import require
from vlfe_lfe_picker.features import WINDOW_S, sign_and_log

SHIPPED_MODEL = Path(__file__).with_name("simulated.onnx")
METADATA_KEY = "vlfe_lfe_picker"
_VERSION = 1
_BATCH = 256


class ModelInfo(Section):
    """What a model file says of itself."""

    version: int = Field(_VERSION, description="The version of the file's format.")
    rate_hz: float = Field(gt=0, description="The sampling rate of the input.")
    band_hz: Band = Field(description="The band-pass of the input.")
    provenance: str = Field(description="What the model was trained on.")


class PickerModel:
    """An ONNX file written by `train`; by default the one trained on simulations."""

    def __init__(self, path: Path = SHIPPED_MODEL) -> None:
        runtime = require("onnxruntime", "picker")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        try:
            self._session = runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors have no narrower base
            raise InputError(f"{path}: is not an ONNX model ({error})") from error
        try:
            stated = json.loads(self._session.get_modelmeta().custom_metadata_map[METADATA_KEY])
            check_version(path, "picker model", int(stated["version"]), _VERSION)
            self.info = ModelInfo.model_validate(stated)
        except (KeyError, TypeError, ValueError, ValidationError) as error:
            raise InputError(f"{path}: was not written by the picker's training") from error

    @property
    def window_samples(self) -> int:
        return round(WINDOW_S * self.info.rate_hz)

    def predict(self, windows: Numbers) -> Numbers:
        """[window, 3, sample] of band-passed motion to [window, phase, sample] of probability."""
        answers = [np.empty((0, 2, self.window_samples), np.float32)]
        for first in range(0, len(windows), _BATCH):
            features = sign_and_log(windows[first : first + _BATCH])
            answers += self._session.run(None, {"features": features})
        return np.concatenate(answers)
