"""XML from files that cannot be trusted."""

import re
from xml.etree import ElementTree

from EPStudyLib.errors import InputError
from EPStudyLib.io.text import decode

_DECLARED_CODE_PAGE = re.compile(
    rb"<\?xml[^>]*encoding=[\"']"
    rb"(windows-125[0-8]|iso-8859-(?:[2-9]|15)|koi8-[ru]|shift[_-]jis|euc-(?:jp|kr)|gb(?:k|2312|18030)|big5)[\"']",
    re.I,
)


def parse_xml(content: bytes, *, comments: bool = False) -> ElementTree.Element:
    """With `comments`, those inside the root stay in the tree, with the tag `ElementTree.Comment`."""
    declared = _DECLARED_CODE_PAGE.match(content)
    text = decode(content, code_page=declared[1].decode() if declared else None).strip()
    builder = ElementTree.TreeBuilder(insert_comments=comments)
    try:
        if "<!DOCTYPE" in text:
            from defusedxml.ElementTree import XMLParser

            return ElementTree.fromstring(text, XMLParser(target=builder))
        # Without a document type there are no entities to defuse, and this parser is much faster.
        return ElementTree.fromstring(text, ElementTree.XMLParser(target=builder))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError("The XML is damaged, cut short or defines entities.") from error
