"""The user's YAML file, changed key by key so that its comments and its other keys stay."""

import io
import itertools
import os
import uuid
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from pellucid.errors import InputError


def write_whole(file: Path, contents: bytes) -> None:
    """An earlier file stays until the new one is complete."""
    file = file.resolve()
    partial = file.with_name(f".{file.name}.{uuid.uuid4().hex[:8]}")
    try:
        partial.write_bytes(contents)
        if file.exists():
            partial.chmod(file.stat().st_mode)
        os.replace(partial, file)
    finally:
        partial.unlink(missing_ok=True)


class ConfigFile:
    """Keys are dotted, as in "specimen.path". The file need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.yaml = YAML()
        self.yaml.preserve_quotes = True
        self.yaml.width = 4096  # No long path is folded.
        try:
            document = self.yaml.load(self.path) if self.path.exists() else None
        except YAMLError as failure:
            raise InputError(f"'{self.path}' is not valid YAML in UTF-8: {failure}") from failure
        self.document = CommentedMap() if document is None else document
        if not isinstance(self.document, dict):
            raise InputError(f"'{self.path}' is not a configuration: it has no 'key: value'.")
        if "specimens" in self.document:
            raise InputError(f"'{self.path}' is a study. The panel takes one specimen's file.")
        self.is_changed = False

    def get(self, key: str) -> Any:
        section, _, name = key.partition(".")
        if key in self.document or not name:
            return self.document.get(key)
        within = self.document.get(section)
        return within.get(name) if isinstance(within, dict) else None

    def set(self, key: str, value: Any) -> None:
        """None removes the key."""
        if value == self.get(key):
            return
        self.is_changed = True
        holder, (section, _, name) = self.document, key.partition(".")
        if key in self.document or not name:
            name = key
        else:
            if not isinstance(holder.get(section), dict):
                holder[section] = CommentedMap()
            holder = holder[section]
        if value is None:
            del holder[name]
        elif isinstance(value, list):
            holder[name] = CommentedSeq(value)
            holder[name].fa.set_flow_style()
        else:
            holder[name] = value

    def save(self) -> None:
        if self.is_changed:
            text = io.BytesIO()
            self.yaml.dump(self.document, text)
            write_whole(self.path, text.getvalue())
            self.is_changed = False

    def write_beside(self, key: str, ending: str, contents: bytes) -> None:
        """Writes a new file for a key, such as brain_landmarks.csv. The one before it is kept."""
        self.set(key, self.new_file(key.partition(".")[2], ending, contents))

    def update_entry(self, key: str, values: dict[str, Any]) -> None:
        """Sets some parts of an entry such as "tracks.probe1", and keeps its others."""
        entry = self.get(key)
        if isinstance(entry, dict):
            entry.update(values)
            self.is_changed = True
        else:
            self.set(key, CommentedMap(values))

    def new_file(self, what: str, ending: str, contents: bytes) -> str:
        """Returns its name, which no file beside the configuration had."""
        stem = f"{self.path.stem}_{what}"
        names = (f"{stem}{f'_{n}' if n > 1 else ''}{ending}" for n in itertools.count(1))
        name = next(name for name in names if not (self.path.parent / name).exists())
        write_whole(self.path.parent / name, contents)
        return name
