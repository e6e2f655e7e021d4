"""XML from other programs, read without entities and without regard to namespaces."""

from __future__ import annotations

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ....model.errors import InputError
from ....model.limits import MAX_XML_TAGS


def parse_xml(text: str) -> Element:
    """The document's root, with every tag reduced to its lower-case local name."""
    check_tag_count(text.count("<"))
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not read; remove them") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"this is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def check_tag_count(count: int) -> None:
    """Refuse too many tags, before any is parsed."""
    if count > MAX_XML_TAGS:
        raise InputError(f"it has more tags than the limit, {MAX_XML_TAGS:,}")


def name_of(element: Element) -> str:
    """The text of an element's `name` child, if it has one."""
    return (element.findtext("name") or "").strip()
