"""PySide6 behind the rules of PythonQt, which is Slicer's `qt`.

As in PythonQt's source: a property hides the method of the same name, except QTimer's singleShot
(PythonQtClassInfo.cpp); unknown names raise on reading and writing (PythonQtInstanceWrapper.cpp); values
convert as in PythonQtConversion.cpp; a slot gets as many arguments as it has positions
(PythonQtSignalReceiver.cpp).

Stricter than PythonQt: enums are only flat, signals connect only by signature, an unknown signal raises
where PythonQt returns False, text properties take only text, and only QObject can be subclassed.
"""

import enum
import inspect
import math
import operator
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
    if isinstance(value, _StrictClass):
        return value._kind
    return value._target if isinstance(value, Strict) else value


def _calling(function):
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


def _slot(function, offered):
    count = offered
    plain = function.__func__ if inspect.ismethod(function) else function
    if inspect.isfunction(plain) and not plain.__code__.co_flags & inspect.CO_VARARGS:
        count = min(offered, plain.__code__.co_argcount - inspect.ismethod(function))

    def call(*arguments):
        try:
            function(*map(wrap, arguments[:count]))
        except Exception as error:
            slot_errors.append(error)

    return [lambda: call(), lambda a: call(a), lambda a, b: call(a, b)][offered]


def _converted(value, type_name):
    """PySide would round 2.9 to 3, read "3" as a number and "false" as False."""
    if type_name == "bool":
        return bool(value)
    if type_name == "int":
        return math.floor(value) if type(value) is float else operator.index(value)
    if type_name in ("double", "QString") and isinstance(value, str) != (type_name == "QString"):
        raise TypeError(f"{value!r} is no {type_name}.")  # PythonQt would show None as "None".
    return {"double": float, "QString": str}.get(type_name, unwrap)(value)


class Strict:
    def __init__(self, target):
        object.__setattr__(self, "_target", target)

    def _property(self, name):
        is_hidden = name == "singleShot" and isinstance(self._target, QtCore.QTimer)
        if isinstance(self._target, QtCore.QObject) and not is_hidden:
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
        elif not self._target.setProperty(name, _converted(value, described.typeName())):
            raise TypeError(f"{value!r} does not suit the property {name}.")

    def connect(self, signature, function):
        signature = bytes(QtCore.QMetaObject.normalizedSignature(signature).data()).decode()
        name, _, arguments = signature.rstrip(")").partition("(")
        native = getattr(self._target, "slicer_signals", {}).get(signature, signature)
        if self._target.metaObject().indexOfSignal(native) < 0:
            raise AttributeError(f"{type(self._target).__name__} has no signal {signature}.")
        getattr(self._target, name).connect(_slot(function, len(arguments.split(",")) if arguments else 0))
        return True


class _EventFilter(Strict):
    """The base of a subclass of QObject. PythonQt calls the `eventFilter` that it defines."""

    __setattr__ = object.__setattr__

    def __init__(self):
        call = _slot(lambda watched, event: self.eventFilter(watched, event), 2)

        class Native(QtCore.QObject):
            def eventFilter(self, watched, event):
                call(watched, event)
                return False

        super().__init__(Native())


class _StrictClass:
    def __init__(self, kind):
        self._kind = kind

    def __mro_entries__(self, bases):
        if self._kind is QtCore.QObject:
            return (_EventFilter,)
        raise TypeError("The adapter does not model how PythonQt calls overridden virtual methods.")

    def __call__(self, *arguments):
        return Strict(self._kind(*map(unwrap, arguments)))

    def __getattr__(self, name):
        found = getattr(self._kind, name)
        if isinstance(found, type):
            raise AttributeError(f"Enums are flat: leave out {name}.")
        return found if isinstance(found, enum.Enum) else _calling(found)


def ctk_module(**stand_ins):
    module = types.ModuleType("ctk")
    vars(module).update({name: _StrictClass(kind) for name, kind in stand_ins.items()})
    return module


def qt_module(**replacements):
    module = types.ModuleType("qt")

    def find(name):
        for source in (QtCore, QtGui, QtWidgets, QtUiTools):
            if name.startswith("Q") and hasattr(source, name):
                return _StrictClass(replacements.get(name) or getattr(source, name))
        raise AttributeError(name)

    module.__getattr__ = find
    return module
