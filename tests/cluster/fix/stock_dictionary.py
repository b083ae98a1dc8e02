"""Reads the tag facts of a stock XML dictionary into the form that cluster.fix.dictionary loads.

`python -m tests.cluster.fix.stock_dictionary` rewrites cluster/fix/fix42.json and fix44.json.
"""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from cluster.fix import dictionary


def xml_path(version):
    path = Path(sys.prefix, "share", "quickfix", version.replace(".", "") + ".xml")
    if not path.exists():
        pytest.skip("QuickFIX is not installed", allow_module_level=True)
    return path


def read_facts(version):
    root = ElementTree.parse(xml_path(version)).getroot()
    numbers = {field.get("name"): field.get("number") for field in root.find("fields")}

    def layout(parent):
        words = []
        for node in parent:
            name = node.get("name")
            word = name if node.tag == "component" else numbers[name]
            word += "!" if node.get("required") == "Y" else ""
            words.append(f"{word}({layout(node)})" if node.tag == "group" else word)
        return " ".join(words)

    types, values, lengths = {}, {}, {}
    for field in root.find("fields"):
        name, number = field.get("name"), field.get("number")
        types.setdefault(field.get("type"), []).append(number)
        if len(field):
            values[number] = " ".join(value.get("enum") for value in field)
        if field.get("type") == "DATA":
            lengths[number] = numbers.get(name + "Len") or numbers[name + "Length"]
    return {
        "header": layout(root.find("header")),
        "trailer": layout(root.find("trailer")),
        "messages": {node.get("msgtype"): layout(node) for node in root.find("messages")},
        "components": {node.get("name"): layout(node) for node in root.findall("components/*")},
        "types": {name: " ".join(tags) for name, tags in types.items()},
        "values": values,
        "lengths": lengths,
    }


if __name__ == "__main__":
    for version in dictionary.VERSIONS:
        dictionary.facts_path(version).write_text(json.dumps(read_facts(version), indent=1) + "\n")
