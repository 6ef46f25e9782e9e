"""Data as YAML that readers of YAML 1.1 and 1.2 both get back unchanged."""

import re
import sys

import yaml

from apophis_cli.spec.files.yamlevents import plain_scalar
from apophis_cli.values import Json

# PyYAML quotes most of what 1.1 would misread, but not these.
_OLD_WORDS = re.compile(r"[yYnN]|[-+]?[0-9._]*[0-9][0-9._]*(?:[eE][-+]?[0-9]+)?")
_OLD_BREAKS = re.compile("[\x85\u2028\u2029]")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Json) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _represent_text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    style = None
    if _OLD_BREAKS.search(text):
        style = '"'
    elif "\n" in text:
        style = "|"
    elif not isinstance(plain_scalar(text), str) or _OLD_WORDS.fullmatch(text):
        style = "'"
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)


def dump_yaml(data: Json) -> str:
    """In the order of the data, with no anchors, and with each formula on one line."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=sys.maxsize)
