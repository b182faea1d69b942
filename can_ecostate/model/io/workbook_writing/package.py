"""A workbook as what it is on disk: a zip file of XML parts that point to each other (ECMA-376, part 2)."""

import io
import posixpath
import zipfile
from itertools import count
from typing import Any
from urllib.parse import unquote

from lxml import etree

Element = Any  # lxml has no types of its own.
_CONTENT_TYPES = "[Content_Types].xml"


def name_of(element: Element) -> str:
    """The tag without its namespace; empty for a comment."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def add_child(parent: Element, name: str, /, at: int | None = None, **attributes: str) -> Element:
    """A new element in its parent's namespace, which differs between strict and ordinary workbooks."""
    child = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name), attributes)
    if at is not None:
        parent.insert(at, child)
    return child


def remove(element: Element) -> None:
    element.getparent().remove(element)


class Package:
    """A part that is not changed is written back byte for byte."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        self.parts = parts
        self._parsed: dict[str, tuple[Element, bytes]] = {}

    @classmethod
    def unzipped(cls, content: bytes) -> "Package":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return cls({name: archive.read(name) for name in archive.namelist()})

    def zipped(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in self.parts.items():
                if name in self._parsed:
                    root, as_read = self._parsed[name]
                    now = _serialised(root)
                    content = content if now == as_read else now
                archive.writestr(name, content)
        return buffer.getvalue()

    def xml(self, part: str) -> Element:
        """The part's root element. Changes to it are saved."""
        if part not in self._parsed:
            root = etree.fromstring(self.parts[part], etree.XMLParser(resolve_entities=False))
            self._parsed[part] = (root, _serialised(root))
        return self._parsed[part][0]

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that this one points to. The package itself is ``""``."""
        if _links_of(part) not in self.parts:
            return {}
        spelt = {name.casefold(): name for name in self.parts}
        links = {}
        for link in self.xml(_links_of(part)).iterfind("{*}Relationship"):
            path = posixpath.join("/", posixpath.dirname(part), unquote(link.get("Target")))
            target = spelt.get(posixpath.normpath(path).lstrip("/").casefold())
            if target and link.get("TargetMode") != "External":
                links[link.get("Id")] = (link.get("Type").rpartition("/")[2], target)
        return links

    def linked(self, part: str, *kinds: str) -> list[str]:
        return [target for kind, target in self.links(part).values() if kind in kinds]

    def parts_below(self, part: str, kind: str) -> list[str]:
        """The parts of this kind that can be reached from this one."""
        return [name for name, its_kind in self._reached(part).items() if its_kind == kind]

    def add(self, owner: str, name: str, content: str, link_type: str, content_type: str) -> tuple[str, str]:
        """Add a part, called ``name`` with a free number for its ``{}``. Gives its name and link's id."""
        taken = {part.casefold() for part in self.parts}
        names = (posixpath.join(posixpath.dirname(owner), name.format(number)) for number in count(1))
        part = next(name for name in names if name.casefold() not in taken)
        self.parts[part] = content.encode()
        links = self.xml(_links_of(owner))
        ids = {link.get("Id") for link in links}
        link_id = next(f"rId{number}" for number in count(1) if f"rId{number}" not in ids)
        target = posixpath.relpath(f"/{part}", f"/{posixpath.dirname(owner)}")
        add_child(links, "Relationship", Id=link_id, Type=link_type, Target=target)
        add_child(self.xml(_CONTENT_TYPES), "Override", PartName=f"/{part}", ContentType=content_type)
        return part, link_id

    def unlink(self, owner: str, part: str) -> None:
        """Remove a part, and whatever only it leads to."""
        before = self._reached("")
        ids = {link_id for link_id, (_, target) in self.links(owner).items() if target == part}
        for link in self.xml(_links_of(owner)).findall("{*}Relationship"):
            if link.get("Id") in ids:
                remove(link)
        orphans = before.keys() - self._reached("").keys()
        for name in [*orphans, *map(_links_of, orphans)]:
            self.parts.pop(name, None)
            self._parsed.pop(name, None)
        for override in self.xml(_CONTENT_TYPES).findall("{*}Override"):
            if override.get("PartName").lstrip("/") in orphans:
                remove(override)

    def _reached(self, start: str) -> dict[str, str]:
        kinds: dict[str, str] = {}
        waiting = [start]
        while waiting:
            for kind, target in self.links(waiting.pop()).values():
                if target not in kinds:
                    kinds[target] = kind
                    waiting.append(target)
        return kinds


def _links_of(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _serialised(root: Element) -> bytes:
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8", standalone=True)
