"""Writes test/vectors/hyperpyyaml.json: what Python's HyperPyYAML makes of a set of small files."""

import json
import tempfile
from pathlib import Path

from hyperpyyaml import load_hyperpyyaml

BLOCK = "size: 2\ndouble: !ref <size> * 2\nseed: 5\ninner:\n  a: 1\n  b: !ref <seed>\n"

# name: (main.yaml, overrides). Every case can include block.yaml and sub/outer.yaml.
CASES = {
    "numbers": ("a: 1e-3\nb: 25.\nc: -.5\nd: 1_000\ne: 0x1F\nf: 007\ng: +3\nh: 1E+2\ni: 1.2.3\nj: 0o17\nk: 0b11", {}),
    "words": ("a: True\nb: false\nc: null\nd:\ne: ~\nf: None\ng: yes\nh: off\ni: '1'\nj: \"true\"\nk: 1:30", {}),
    "text": ("a: |\n  one\n  two\nb: >-\n  one\n  two\nc: x # note\nd: http://h/p?q=1#f\ne: <a>\nf: !!str 5", {}),
    "references keep types": ("a: [1, 2]\nb: {c: 1.5, d: null}\ne: !ref <a>\nf: !ref <b[c]>\ng: !ref <b[d]>", {}),
    "forward and chained references": ("b: !ref <c>\nc: 3\na: !ref <b>\nd: !ref <a>", {}),
    "interpolation": (
        "s: 12\nlr: 1.0\nsmall: 0.00001\non: True\nnone: null\nname: x\n"
        "a: !ref results/<name>/<s>\nb: !ref <a>/save\nc: !ref lr<lr>_<small>_<on>_<none>\nd: !ref ./<name>.<s>",
        {},
    ),
    "arithmetic": (
        "a: 7\nb: 2\nc: 0.1\np: !ref <a> + <b> * 3\nq: !ref (<a> + <b>) * 3\nr: !ref <a> / <b>\ns: !ref <a> // <b> + 1\n"
        "t: !ref <a> % <b>\nu: !ref <b> ** 3 ** <b>\nv: !ref <a>-<b>-1\nw: !ref 1 // <c>\nx: !ref <c> * 1e2\n"
        "y: !ref (<b> - <a>) % 3\nz: !ref (<b> - <a>) // 2",
        {},
    ),
    "a quotient is a float": ("a: 4\nb: !ref <a> / 2\nc: !ref run_<b>\nd: !ref <a> // 2\ne: !ref run_<d>", {}),
    "not arithmetic": ("a: 4\nb: !ref 2 * 3\nc: !ref <a>x\nd: !ref <a>-01\ne: !ref <a> +", {}),
    "tuples": ("a: (5,5)\nb: !tuple (1, x, 2.5)\nc: '(1, 2)'\nd: !ref <a>\ne: ()\nf: [1]", {}),
    "copy": ("a: {b: [1, 2]}\nc: !copy <a>\nd: !copy <a[b]>", {}),
    "anchors and merges": ("a: &x {b: 1, c: 2}\nd: *x\ne:\n  <<: *x\n  c: 3", {}),
    "hidden keys": ("__a: 1\nb: !ref <__a>\nc: {__d: 2}", {}),
    "lists that start in any column": ("a: [\n1,\n2\n]\nb:\n  c: [\n  3,\n  4\n  ]\nd: 5", {}),
    "include": ("seed: 1\nm: !include:block.yaml\nx: !ref <m[double]>", {}),
    "include with overrides": ("seed: 1\nn: 8\nm: !include:block.yaml\n  size: !ref <n>\n  inner: {a: 9}", {"n": 3}),
    "nested include": ("m: !include:sub/outer.yaml\nx: !ref <m[block][double]>", {}),
    "overrides come before references": ("a: 1\nb: !ref <a> + 1\nc: !PLACEHOLDER\nd: !ref <c>/x", {"a": 5, "c": "p"}),
    "nested overrides": ("a: {b: 1, c: {d: 2, e: 3}}", {"a": {"c": {"d": 4}}}),
    "overrides stay out of includes": ("seed: 1\nm: !include:block.yaml", {"seed": 2}),
    "an override reaches into an include": ("m: !include:block.yaml {seed: 0}\nx: !ref <m[double]>", {"m": {"size": 10}}),
    "objects": ("n: 2\na: !new:dict\n  x: !ref <n>\n  y: !new:dict {z: 1}\nb: !ref <a>\nc: !new:dict", {"a": {"w": 0}}),
}

FILES = {"block.yaml": BLOCK, "sub/outer.yaml": "k: 6\nblock: !include:../block.yaml\n  size: !ref <k>\n"}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "sub").mkdir()
    for name, text in FILES.items():
        Path(folder, name).write_text(text)
    cases = {}
    for name, (text, overrides) in CASES.items():
        Path(folder, "main.yaml").write_text(text + "\n")
        with Path(folder, "main.yaml").open() as stream:
            cases[name] = {"yaml": text, "overrides": overrides, "expected": load_hyperpyyaml(stream, overrides)}

lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items())
output = Path(__file__).parents[2] / "test/vectors/hyperpyyaml.json"
output.write_text(f'{{"files": {json.dumps(FILES)}, "cases": {{\n{lines}\n}}}}\n')
