"""Objects as YAML in which every string stays a string."""

import re
from collections.abc import Iterable

import yaml

from ffpdask.kube.pods import Spec

# PyYAML leaves y, n, 1e3 and 0o7 bare, but Kubernetes reads them as booleans and numbers.
_PLAIN = re.compile(r"(?![yYnN]\Z)(?:[A-Za-z/]|--[a-z])[\w./:=-]*", re.ASCII)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    style = None if _PLAIN.fullmatch(text) else "|" if text.count("\n") > 2 else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _text)


def to_yaml(objects: Iterable[Spec]) -> str:
    """One document for each object, in ASCII, so that no terminal's encoding can change it."""
    return yaml.dump_all(objects, Dumper=_Dumper, sort_keys=False, width=1000)
