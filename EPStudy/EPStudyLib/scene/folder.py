"""A subject-hierarchy folder whose nodes are found by role."""

import json
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self, TypeVar

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLScriptedModuleNode, vtkMRMLSubjectHierarchyNode

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array
from EPStudyLib.scene.bundles import read_bundle, write_bundle

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "EPMapping.FormatVersion"

_Derived = TypeVar("_Derived")


class Folder:
    """A study's nodes and values. All state is in the scene; this object is only a handle.

    Writing to a role again reuses its node, so re-running an analysis never piles up copies.
    A module prefixes its roles and keys with its own name, as in `duration.corrections`.
    """

    def __init__(self, scene: vtkMRMLScene, node: vtkMRMLScriptedModuleNode) -> None:
        version = node.GetAttribute(VERSION_ATTRIBUTE)
        if not version.isdigit() or int(version) > FORMAT_VERSION:
            raise InputError(
                f"The study {node.GetName()!r} has format {version}; this EPMapping reads up to "
                f"format {FORMAT_VERSION}.",
                remedy="Update EPMapping to open it.",
            )
        self.scene = scene
        self.node = node
        self._derived: dict[str, tuple[Hashable, Any]] = {}

    @classmethod
    def create(cls, scene: vtkMRMLScene, name: str) -> Self:
        node = vtkMRMLScriptedModuleNode()
        node.SetName(scene.GenerateUniqueName(name) if scene.GetFirstNodeByName(name) else name)
        node.SetAttribute(VERSION_ATTRIBUTE, str(FORMAT_VERSION))
        node.SetHideFromEditors(False)
        scene.AddNode(node)
        folder = cls(scene, node)
        hierarchy = folder._hierarchy
        folder._file_under(node, hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), node.GetName()))
        return folder

    @classmethod
    def all_in(cls, scene: vtkMRMLScene) -> list[Self]:
        kind = "vtkMRMLScriptedModuleNode"
        nodes = [scene.GetNthNodeByClass(n, kind) for n in range(scene.GetNumberOfNodesByClass(kind))]
        return [cls(scene, node) for node in nodes if node.GetAttribute(VERSION_ATTRIBUTE)]

    @property
    def name(self) -> str:
        return self.node.GetName()

    def value(self, key: str, default: Any = None) -> Any:
        text = self.node.GetParameter(key)
        return json.loads(text) if text else default

    def set_value(self, key: str, value: Any) -> None:
        """Keep anything that JSON can hold, numpy values included."""
        self.node.SetParameter(key, json.dumps(value, default=lambda other: np.asarray(other).tolist()))

    def find(self, role: str) -> Any:
        """The role's node, or None."""
        return self.node.GetNodeReference(role)

    def roles(self) -> list[str]:
        listed = map(self.node.GetNthNodeReferenceRole, range(self.node.GetNumberOfNodeReferenceRoles()))
        return [role for role in listed if self.find(role) is not None]

    def ensure(self, role: str, class_name: str, title: str) -> Any:
        """The role's node, made on first use."""
        if self.find(role) is None:
            node = self.scene.AddNewNodeByClass(class_name, self._node_name(title))
            self.node.SetNodeReferenceID(role, node.GetID())
            hierarchy = self._hierarchy
            self._file_under(node, hierarchy.GetItemParent(hierarchy.GetItemByDataNode(self.node)))
        return self.find(role)

    def remove(self, role: str) -> None:
        node = self.find(role)
        if node is None:
            return
        self.node.SetNodeReferenceID(role, None)
        companions = [
            node.GetNthNodeReference(kind, index)
            for kind in ("display", "storage")
            for index in range(node.GetNumberOfNodeReferences(kind))
        ]
        # Desktop Slicer drops a removed node's item by itself; slicer-core leaves it dangling.
        if item := self._hierarchy.GetItemByDataNode(node):
            self._hierarchy.RemoveItem(item, False)
        for doomed in (*companions, node):
            if doomed is not None and doomed.GetScene() is not None:
                self.scene.RemoveNode(doomed)

    def arrays(self, role: str) -> dict[str, Array]:
        """What `set_arrays` kept, as read-only views; empty if nothing was."""
        node = self.find(role)
        return {} if node is None else read_bundle(node)

    def set_arrays(self, role: str, arrays: Mapping[str, Array]) -> None:
        """Keep arrays of numbers or text exactly."""
        write_bundle(self.ensure(role, "vtkMRMLScalarVolumeNode", f"data ({role})"), arrays)

    def cached(self, name: str, inputs: Hashable, derive: Callable[[], _Derived]) -> _Derived:
        """Reuse what this handle last derived under `name`, for as long as `inputs` stay equal."""
        if name not in self._derived or self._derived[name][0] != inputs:
            self._derived[name] = (inputs, derive())
        return self._derived[name][1]

    @property
    def _hierarchy(self) -> vtkMRMLSubjectHierarchyNode:
        return vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(self.scene)

    def _file_under(self, node: vtkMRMLNode, parent: int) -> None:
        # Desktop Slicer has already given a new node an item; slicer-core has not.
        item = self._hierarchy.GetItemByDataNode(node)
        if item:
            self._hierarchy.SetItemParent(item, parent)
        else:
            self._hierarchy.CreateItem(parent, node)

    def _node_name(self, title: str) -> str:
        # Node names become file names on saving, so they must be short, plain and distinct.
        plain = "".join(c if c.isascii() and (c.isalnum() or c in "-()") else " " for c in self.name)
        name = " ".join(f"{plain[:24]} {title.replace('.', ' ')}".split())
        return self.scene.GenerateUniqueName(name) if self.scene.GetFirstNodeByName(name) else name
