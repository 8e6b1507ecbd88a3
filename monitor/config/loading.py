"""From a YAML file and `--set` overrides to validated settings."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.config.messages import describe, locate
from monitor.config.model import Config
from monitor.config.tree import Node, parse_tree, shown_key
from monitor.core.errors import InputError
from monitor.core.text import read_text

_M = TypeVar("_M", bound=BaseModel)

_LIMIT_MB = 1
_MOST_ERRORS = 10
_COLLECTION_ERRORS = ("model_type", "model_attributes_type", "dict_type", "tuple_type", "list_type")


class Document:
    """A configuration file with its overrides applied, not yet checked against any model."""

    def __init__(self, path: Path, root: Node) -> None:
        self.path = path
        self._root = root

    def validate(self, model: type[_M], at: tuple[str, ...] = ()) -> _M:
        """The section at a path of keys as a model; an absent section is an empty one."""
        section = self._section(at)
        self._refuse_booleans_as_numbers(model, section, at)
        while True:
            try:
                return self._build(model, section)
            except ValidationError as failure:
                errors = failure.errors()
            mended = [_reread(error, section) for error in errors]
            if not any(mended):
                raise _refusal(errors, section, model, at)

    def _build(self, model: type[_M], section: Node) -> _M:
        context: dict[str, Any] = {"folder": self.path.absolute().parent}
        return model.model_validate(section.value(), context=context)

    def _section(self, at: tuple[str, ...]) -> Node:
        node = self._root
        for depth, key in enumerate(at):
            if node.keys is None and not node.is_null:
                raise InputError(f"{node.origin}: {'.'.join(at[:depth])}: needs a section")
            node = node.child(key) or Node(node.origin)
        return Node(node.origin, keys={}) if node.is_null else node.clone()

    def _refuse_booleans_as_numbers(
        self, model: type[BaseModel], section: Node, at: tuple[str, ...]
    ) -> None:
        """Pydantic would take `true` for 1, but not the word as text."""
        probe = section.clone()
        booleans = [node for node in probe.walk() if node.is_boolean]
        if not booleans:
            return
        for node in booleans:
            node.quoted = True
        try:
            self._build(model, probe)
        except ValidationError as failure:
            errors = [
                error
                for error in failure.errors()
                if error["type"] in ("int_parsing", "float_parsing")
                and locate(section, error["loc"])[0].is_boolean
            ]
            if errors:
                raise _refusal(errors, section, model, at) from None


def load_config(path: Path, overrides: Sequence[str] = ()) -> Config:
    """Read and check a configuration. Each override is `dotted.key=value`."""
    return read_document(path, overrides).validate(Config)


def read_document(path: Path, overrides: Sequence[str] = ()) -> Document:
    # Text pasted from a web page is often indented with no-break spaces.
    text = read_text(path, limit_mb=_LIMIT_MB).replace("\u00a0", " ")
    root = parse_tree(text, str(path))
    if root.is_null:
        raise InputError(f"{path}: is empty; `vlfe-monitor init` writes a file to start from")
    if root.keys is None:
        raise InputError(f"{root.origin}: is not a configuration, which has `key: value` lines")
    for override in overrides:
        _apply(override, root)
    return Document(path, root)


def _refusal(
    errors: list[ErrorDetails], section: Node, model: type[BaseModel], at: tuple[str, ...]
) -> InputError:
    # A list whose items were refused is also reported as too short, which only misleads.
    parents = {error["loc"][:depth] for error in errors for depth in range(len(error["loc"]))}
    causes = [e for e in errors if e["type"] != "too_short" or e["loc"] not in parents]
    # A misspelt key comes first, as it often explains why another is missing.
    causes.sort(key=lambda error: error["type"] != "extra_forbidden")
    lines = [describe(error, section, model, at) for error in causes[:_MOST_ERRORS]]
    if len(causes) > _MOST_ERRORS:
        lines.append(f"and {len(causes) - _MOST_ERRORS} more")
    return InputError("\n".join(dict.fromkeys(lines)))


def _reread(error: ErrorDetails, root: Node) -> bool:
    """Where YAML's guess at a type does not suit the model, take the other reading."""
    node, steps = locate(root, error["loc"])
    kind = error["type"]
    if not steps or not node.is_scalar or node.quoted:
        return False
    if node.is_null:
        parent = locate(root, steps[:-1])[0]
        if kind not in _COLLECTION_ERRORS:
            return False
        if parent.keys is not None:
            del parent.keys[str(steps[-1])]
        return parent.keys is not None
    node.quoted = kind.endswith("_type") or kind in ("literal_error", "enum")
    return node.quoted


def _apply(override: str, root: Node) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+|\[\d+\]){0,30}", key):
        shown = shown_key(key.partition(" ")[0])
        raise InputError(f"--set {shown}: needs the form dotted.key=value")
    origin = f"--set {key}"
    steps = re.findall(r"[\w-]+", key)
    node = root
    for depth, step in enumerate(steps):
        node.changed_by += (origin,)
        node = _descend(node, step, origin, ".".join(steps[:depth]))
    # Only lists, sections and quoted text need parsing; `#` or `*` in other text is just text.
    structured = text.startswith(("[", "{", "'", '"')) and not re.match(r"\[[\w:]+\]:\d+$", text)
    value = parse_tree(text, origin, numbered=False) if structured else Node(origin, text=text)
    vars(node).update(vars(value))


def _descend(node: Node, step: str, origin: str, above: str) -> Node:
    """The child that a step of an override names, made if it is not there."""
    if above and re.fullmatch(r"[0-9]{1,9}", step) and node.child(step) is None:
        if node.items is None:
            # One item may stand for a list of one.
            node.items = [] if node.is_null else [node.clone()]
            node.keys, node.text = None, ""
        if int(step) > len(node.items):
            count = len(node.items)
            raise InputError(f"{origin}: {above} has {count} item(s), numbered from 0")
        if int(step) == len(node.items):
            node.items.append(Node(origin))
        return node.items[int(step)]
    if node.is_null:
        node.keys, node.text = {}, ""
    if node.keys is None:
        kind = "a single value" if node.is_scalar else f"a list, whose first item is {above}.0"
        raise InputError(f"{origin}: {above} has no keys; it is {kind}")
    return node.keys.setdefault(step, Node(origin))
