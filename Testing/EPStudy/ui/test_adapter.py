"""The adapter follows PythonQt where PySide would quietly do something else."""

import numpy as np
import pytest

from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


def test_properties_convert_as_in_pythonqt(app):
    import qt

    label, box = qt.QLabel(), qt.QSpinBox()
    box.value, label.enabled = 2.9, "false"
    assert box.value == 2 and label.enabled is True
    box.value, label.enabled = np.int64(4), np.False_
    assert box.value == 4 and label.enabled is False
    for widget, name, value in ((box, "value", "3"), (label, "text", None)):
        with pytest.raises(TypeError):
            setattr(widget, name, value)


def test_what_only_pyside_has_is_refused(app):
    import qt

    with pytest.raises(AttributeError):
        qt.QTimer().singleShot = True
    with pytest.raises(TypeError, match="virtual"):

        class Model(qt.QAbstractTableModel):
            pass


def test_a_slot_gets_as_many_arguments_as_it_has_positions(app):
    import qt

    box, calls = qt.QSpinBox(), []
    assert box.connect("valueChanged( int )", lambda *, key="none": calls.append(key))
    box.connect("valueChanged(int)", lambda value=None: calls.append(value))
    box.value = 3
    assert calls == ["none", 3]
