"""Small damage to real files, such as a hand edit, a merge or a cut transfer leaves."""

import copy
import tomllib
from xml.etree import ElementTree

from thesis_lab.files.storage import toml

NUMBERS = [0, -1, 1, 2, 7, 0.5, 1e-320, 1e308, 10**9, 10**30, float("nan"), float("inf")]
VALUES = [*NUMBERS, True, "", "x", [], [[]], [1, "a"], [[1], [2, 3]], {}, {"a": 1}]
TEXTS = [*map(str, NUMBERS), "", "x", "true", "Red,1", "a,b,c", "²", "[0,1]", "9" * 5000, "a\x7f\n"]


def damaged_bytes(raw, random):
    start = random.randrange(len(raw))
    end = start + random.choice([0, 1, 5, 80, len(raw)])
    filling = random.choice([b"", b"\xff", b"\0", b'"', b"<", b"[", b"-", b"9", raw[start:end] * 2])
    return raw[:start] + filling + raw[end:]


def damaged_toml(raw, random):
    """Walk down from the top, so that a short key is hit as often as a long array."""
    content = tomllib.loads(raw.decode())
    holder = content
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        deeper = [key for key in keys if isinstance(holder[key], dict | list) and holder[key]]
        if not deeper or random.random() < 0.25:
            break
        holder = holder[random.choice(deeper)]
    key = random.choice(keys)
    change = random.choice(["replace", "replace", "delete", "copy", "repeat"])
    if change == "replace":
        holder[key] = random.choice(VALUES)
    elif change == "delete":
        del holder[key]
    elif change == "copy":
        holder[key] = copy.deepcopy(holder[random.choice(keys)])
    elif isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[key + "x"] = holder[key]
    return toml.dumps(content).encode()


def damaged_xml(raw, random):
    root = ElementTree.fromstring(raw)
    elements = list(root.iter())
    for _ in range(random.randint(1, 3)):
        element = random.choice(elements)
        other = random.choice(elements)
        change = random.choice(["text", "attribute", "drop", "tag", "graft", "prune"])
        text = random.choice([*TEXTS, *other.attrib.values()])
        if change == "text":
            element.text = text
        elif change == "attribute":
            element.set(random.choice([*element.attrib, *other.attrib, "id"]), text)
        elif change == "drop" and element.attrib:
            del element.attrib[random.choice(list(element.attrib))]
        elif change == "tag":
            element.tag = other.tag
        elif change == "graft":
            element.append(copy.deepcopy(other))
        elif len(element):
            element.remove(random.choice(list(element)))
    return ElementTree.tostring(root)
