"""A subject-hierarchy folder whose nodes are found by role."""

import json
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLScriptedModuleNode, vtkMRMLSubjectHierarchyNode

from EPStudyLib import codec
from EPStudyLib.records import Array, Recording, Sites
from EPStudyLib.scene.host import application_logic, nodes_of_class
from EPStudyLib.scene.store.bundles import bytes_of, keep_out_of_trees, read_bundle, write_bundle
from EPStudyLib.scene.store.schema import KIND_ATTRIBUTE, PARENT, SETTINGS, Key
from EPStudyLib.settings import Settings

_Value = TypeVar("_Value")
_SettingsKind = TypeVar("_SettingsKind", bound=Settings)
_SAMPLED = ("samples_mv", "rate_hz", "channel_names")


def _unused_name(scene: vtkMRMLScene, name: str) -> str:
    return scene.GenerateUniqueName(name) if scene.GetFirstNodeByName(name) else name


class Folder:
    """The nodes and values of a patient, heart, export or study. This object is only a handle to them.

    Writing to a role again reuses its node, so re-running an analysis never piles up copies.
    A module prefixes its roles and keys with its own name, as in `duration.corrections`.
    """

    mark: ClassVar[tuple[str, str]]
    """The attribute and value by which the folder's own node is known."""

    def __init__(self, scene: vtkMRMLScene, node: vtkMRMLScriptedModuleNode) -> None:
        self.scene = scene
        self.node = node

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Folder) and other.node is self.node

    def __hash__(self) -> int:
        return hash(self.node)

    @classmethod
    def create(cls, scene: vtkMRMLScene, name: str, parent: "Folder | None" = None) -> Self:
        node = vtkMRMLScriptedModuleNode()
        node.SetName(_unused_name(scene, name))
        node.SetAttribute(*cls.mark)
        node.SetHideFromEditors(False)
        keep_out_of_trees(node)  # Its folder stands for it.
        scene.AddNode(node)
        folder = cls(scene, node)
        hierarchy = folder._hierarchy
        folder._file_under(node, hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), node.GetName()))
        if parent is not None:
            folder.move_into(parent)
        return folder

    @classmethod
    def all_in(cls, scene: vtkMRMLScene) -> list[Self]:
        nodes = nodes_of_class(scene, "vtkMRMLScriptedModuleNode")
        return [cls(scene, node) for node in nodes if cls.is_node_of(node)]

    @classmethod
    def is_node_of(cls, node: vtkMRMLNode | None) -> bool:
        return node is not None and node.GetAttribute(KIND_ATTRIBUTE) == cls.mark[1]

    @property
    def name(self) -> str:
        return self.node.GetName()

    def rename(self, name: str) -> None:
        self.node.SetName(_unused_name(self.scene, name))
        self._hierarchy.SetItemName(self._item, self.name)

    def holder(self, name: str) -> "Folder":
        """The folder that keeps a role or a key for this one."""
        return self

    # Values

    def value(self, key: Key[_Value]) -> _Value:
        text = self.holder(key).node.GetParameter(key)
        typed = key if isinstance(key, Key) else Key[Any](key, None)
        return codec.decode(typed.kind, json.loads(text)) if text else typed.default

    def set_value(self, key: Key[_Value], value: _Value) -> None:
        self.holder(key).node.SetParameter(key, json.dumps(codec.encode(value)))

    def settings(self, kind: type[_SettingsKind]) -> _SettingsKind:
        """The settings last used, or the defaults. They are keyed by the name of their class."""
        return kind.from_dict(self.value(SETTINGS.of(kind.__name__)))

    def set_settings(self, settings: Settings) -> None:
        self.set_value(SETTINGS.of(type(settings).__name__), settings.as_dict())

    def cached(self, name: str, inputs: Hashable, derive: Callable[[], _Value]) -> _Value:
        """Reuse what was last derived under `name`, for as long as `inputs` stay equal. It is not saved."""
        derived = vars(self.node).setdefault("derived", {})  # VTK keeps these for as long as the node.
        if name not in derived or derived[name][0] != inputs:
            derived[name] = (inputs, derive())
        return derived[name][1]

    # Nodes

    def find(self, role: str) -> Any:
        """The role's node, or None."""
        return self.holder(role).node.GetNodeReference(role)

    def roles(self) -> list[str]:
        listed = map(self.node.GetNthNodeReferenceRole, range(self.node.GetNumberOfNodeReferenceRoles()))
        return [role for role in listed if role != PARENT and self.node.GetNodeReference(role) is not None]

    def ensure(self, role: str, class_name: str, title: str) -> Any:
        """The role's node, made on first use."""
        if self.find(role) is None:
            holder = self.holder(role)
            holder.adopt(role, self.scene.AddNewNodeByClass(class_name, holder._node_name(title)))
        return self.find(role)

    def adopt(self, role: str, node: vtkMRMLNode) -> None:
        self.node.SetNodeReferenceID(role, node.GetID())
        self._file_under(node, self._item)

    def remove(self, role: str) -> None:
        node = self.find(role)
        if node is not None:
            self.holder(role).node.SetNodeReferenceID(role, None)
            self._remove_node(node)

    def arrays(self, role: str) -> dict[str, Array]:
        """What `set_arrays` kept, as read-only views; empty if nothing was."""
        node = self.find(role)
        return {} if node is None else read_bundle(node)

    def set_arrays(self, role: str, arrays: Mapping[str, Array]) -> None:
        """Keep arrays of numbers or text exactly."""
        write_bundle(self.data_node(role), arrays)

    def data_node(self, role: str) -> Any:
        return self.ensure(role, "vtkMRMLModelNode", f"data ({role})")

    def record(self, role: str, kind: type[_Value]) -> _Value | None:
        """What `set_record` kept."""
        stored = self.arrays(role)
        return codec.from_arrays(kind, stored) if stored else None

    def set_record(self, role: str, record: object | None) -> None:
        """Keep a dataclass that holds arrays. None removes it."""
        if record is None:
            self.remove(role)
        else:
            self.set_arrays(role, codec.as_arrays(record))

    def arrays_key(self, role: str) -> int | None:
        """A key for `cached` that changes with the role's arrays."""
        stored = bytes_of(self.find(role))
        return None if stored is None else stored.GetMTime()

    def recording(self, role: str) -> Recording | None:
        if not (stored := self.arrays(role)):
            return None
        sampled = (stored["samples_mv"].copy(), float(stored["rate_hz"]), stored["names"].tolist())
        stated = json.loads(str(stored.get("stated", "{}")))
        return codec.decode(Recording, dict(zip(_SAMPLED, sampled, strict=True)) | stated)

    def set_recording(self, role: str, recording: Recording) -> None:
        stated = {name: value for name, value in vars(recording).items() if name not in _SAMPLED}
        arrays = {
            "samples_mv": recording.samples_mv,
            "rate_hz": np.array(recording.rate_hz),
            "names": np.array(recording.channel_names, str),
            "stated": np.array(json.dumps(codec.encode(stated))),
        }
        self.set_arrays(role, arrays)

    def sites(self, role: str) -> Sites:
        def read() -> Sites:
            if not (stored := self.arrays(role)):
                return Sites()
            values = {n.removeprefix("values."): v for n, v in stored.items() if n.startswith("values.")}
            tags = tuple(tuple(text.splitlines()) for text in stored["tags"].tolist())
            return Sites(tuple(stored["ids"].tolist()), stored["positions_mm"], values, tags)

        return self.cached(f"sites.{role}", self.arrays_key(role), read)

    def set_sites(self, role: str, sites: Sites) -> None:
        tags = np.array(["\n".join(tags) for tags in sites.tags], str)
        values = {f"values.{name}": column for name, column in sites.values.items()}
        self.set_arrays(
            role, {"ids": np.array(sites.ids, str), "positions_mm": sites.positions_mm, "tags": tags} | values
        )

    # The tree

    def move_into(self, parent: "Folder") -> None:
        self.node.SetNodeReferenceID(PARENT, parent.node.GetID())
        self._hierarchy.SetItemParent(self._item, parent._item)

    def delete(self) -> None:
        """Remove the folder with the nodes that it holds by role. Nodes that a user put there stay."""
        item = self._item
        for role in Folder.roles(self):
            self._remove_node(self.node.GetNodeReference(role))
        self._remove_node(self.node)
        if not self._hierarchy.GetNumberOfItemChildren(item):
            self._hierarchy.RemoveItem(item, False)

    @property
    def _hierarchy(self) -> vtkMRMLSubjectHierarchyNode:
        return vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(self.scene)

    @property
    def _item(self) -> int:
        return self._hierarchy.GetItemParent(self._hierarchy.GetItemByDataNode(self.node))

    def _file_under(self, node: vtkMRMLNode, parent: int) -> None:
        # Desktop Slicer has already given a new node an item; slicer-core has not.
        item = self._hierarchy.GetItemByDataNode(node)
        if item:
            self._hierarchy.SetItemParent(item, parent)
        else:
            self._hierarchy.CreateItem(parent, node)

    def _remove_node(self, node: vtkMRMLNode) -> None:
        companions = [
            node.GetNthNodeReference(kind, index)
            for kind in ("display", "storage")
            for index in range(node.GetNumberOfNodeReferences(kind))
        ]
        if node.IsA("vtkMRMLSegmentationNode") and application_logic(self.scene) is None:
            self.scene.RemoveNode(node)  # Desktop Slicer logs an error if its item or display goes first.
        elif item := self._hierarchy.GetItemByDataNode(node):  # slicer-core would leave it dangling.
            self._hierarchy.RemoveItem(item, False)
        # A legend comes after the display that it explains, and must go before it.
        for doomed in (*reversed(companions), node):
            if doomed is not None and doomed.GetScene() is not None:
                self.scene.RemoveNode(doomed)

    def _node_name(self, title: str) -> str:
        # Node names become file names on saving, so they must be short, plain and distinct.
        parts = (
            "".join(c if c.isascii() and (c.isalnum() or c in "-()_") else " " for c in text)
            for text in (self.name.partition(" (")[0][:24], title[:48])
        )
        name = " ".join(" ".join(parts).split())
        return _unused_name(self.scene, name)
