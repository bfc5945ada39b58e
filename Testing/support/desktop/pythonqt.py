"""PySide6 behind the rules of PythonQt, which is Slicer's `qt`.

Qt properties are attributes and cannot be called. Enums are flat. Signals are connected by their
signature. Unknown names raise, on reading and on writing. Slots take as many arguments as they can.
"""

import enum
import inspect
import types

from PySide6 import QtCore, QtGui, QtUiTools, QtWidgets

slot_errors = []
"""PythonQt prints what a slot raises and carries on. Tests fail on it instead."""


def wrap(value):
    if isinstance(value, list):
        return tuple(map(wrap, value))
    is_qt = isinstance(value, QtCore.QObject) or type(value).__module__.startswith("PySide6")
    return Strict(value) if is_qt and not isinstance(value, enum.Enum) else value


def unwrap(value):
    return value._target if isinstance(value, Strict) else value


def _calling(function):
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


def _slot(function, offered):
    count = offered
    if inspect.isfunction(function) or inspect.ismethod(function):
        parameters = inspect.signature(function).parameters.values()
        if not any(p.kind is p.VAR_POSITIONAL for p in parameters):
            count = min(offered, len(parameters))

    def call(*arguments):
        try:
            function(*map(wrap, arguments[:count]))
        except Exception as error:
            slot_errors.append(error)

    return [lambda: call(), lambda a: call(a), lambda a, b: call(a, b)][offered]


class Strict:
    def __init__(self, target):
        object.__setattr__(self, "_target", target)

    def _property(self, name):
        if isinstance(self._target, QtCore.QObject):
            meta = self._target.metaObject()
            if (index := meta.indexOfProperty(name)) >= 0:
                return meta.property(index)
        return None

    def __getattr__(self, name):
        if name == "name":
            return self._target.objectName()
        if self._property(name) is not None:
            return wrap(self._target.property(name))
        found = getattr(self._target, name)
        if isinstance(found, QtCore.SignalInstance):
            raise AttributeError(f"Connect {name} by its signature.")
        return _calling(found) if callable(found) else wrap(found)

    def __setattr__(self, name, value):
        described = self._property(name)
        if name in getattr(self._target, "python_properties", ()):
            setattr(self._target, name, value)
        elif described is None or not described.isWritable():
            raise AttributeError(f"{type(self._target).__name__} has no writable property {name}.")
        elif type(value).__module__ == "numpy" and not isinstance(value, float | str):
            raise TypeError(f"PythonQt may not convert {type(value)} for {name}.")
        elif not self._target.setProperty(name, float(value) if isinstance(value, float) else unwrap(value)):
            raise TypeError(f"{value!r} does not suit the property {name}.")

    def connect(self, signature, function):
        name, _, arguments = signature.rstrip(")").partition("(")
        native = getattr(self._target, "slicer_signals", {}).get(signature, signature)
        if self._target.metaObject().indexOfSignal(native) < 0:
            raise AttributeError(f"{type(self._target).__name__} has no signal {signature}.")
        getattr(self._target, name).connect(_slot(function, len(arguments.split(",")) if arguments else 0))


class _StrictClass:
    def __init__(self, kind):
        self._kind = kind

    def __call__(self, *arguments):
        return Strict(self._kind(*map(unwrap, arguments)))

    def __getattr__(self, name):
        found = getattr(self._kind, name)
        if isinstance(found, type):
            raise AttributeError(f"Enums are flat: leave out {name}.")
        return found if isinstance(found, enum.Enum) else _calling(found)


def qt_module(**replacements):
    module = types.ModuleType("qt")

    def find(name):
        for source in (QtCore, QtGui, QtWidgets, QtUiTools):
            if name.startswith("Q") and hasattr(source, name):
                return _StrictClass(replacements.get(name) or getattr(source, name))
        raise AttributeError(name)

    module.__getattr__ = find
    return module
