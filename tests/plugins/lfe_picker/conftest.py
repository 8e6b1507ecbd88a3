from importlib.util import find_spec

import pytest

from tests.support.needs import need


@pytest.fixture(scope="session")
def shipped():
    need(find_spec("onnxruntime"), "the picker extra is not installed")
    from vlfe_lfe_picker.model import PickerModel

    return PickerModel()


@pytest.fixture(scope="session")
def train_extra():
    need(all(map(find_spec, ("torch", "onnx", "onnxruntime"))), "the train extra is not installed")
