#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Writes the SQL views, the alert rules and Wireshark's profile from scripts/templates, with the
thresholds and definitions of common/flow filled in.

A template says ${NAME} or ${NAME:FORMAT}. NAME is a threshold's setting, or the ID of a limit, an
outcome or a class of outcomes or of problems. DIALOGUE_ and an ID gives that bit of
tcpDialogueBits. The formats are in NUMBER_FORMATS and OUTCOME_FORMATS. A template that is a folder
stands for its files, in the order of their names. There, ${<NAME} stands for the file NAME.part."""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEMPLATES = ROOT / "scripts" / "templates"
OUTPUTS = {
    "views": "plugins/pmacct/sql/views.sql",
    "clickhouse": "plugins/clickhouse/views.sql",
    "tcpbits-rules.yml": "plugins/prometheus/tcpbits-rules.yml",
    "colorfilters": "dissectors/profile/colorfilters",
    "dfilter_buttons": "dissectors/profile/dfilter_buttons",
    "io_graphs": "dissectors/profile/io_graphs",
}

# The compiler reads the tables, so that they mean here just what they mean in C.
PRINTER = r"""
#include "flow/definitions.h"
#include "flow/thresholds.h"
#include <stdio.h>
#define THRESHOLD(key, kind, field, value, ...) printf("threshold %s %.9g\n", key, (double)(value));
#define LIMIT(id, value) printf("limit %s %d\n", #id, value);
#define OUTCOME(id, code, word, ...) \
    printf("word %s %d\nclass %s %d\n", word, code, #id, 1 << code);
#define CLASS(id, ...) printf("class %s %d\n", #id, TB_CLASS_##id);
#define PROBLEM(id, offset, word, ...) printf("problem %s %d\n", word, TB_PROBLEM_BIT(offset));
#define PROBLEMS(id, ...) printf("problems %s %d\n", #id, TB_CLASS_##id);
#define DIALOGUE(id, ...) printf("limit DIALOGUE_%s %d\n", #id, TB_DIALOGUE_##id);
int main(void)
{
    TB_THRESHOLD_ROWS(THRESHOLD) TB_LIMIT_ROWS(LIMIT)
    TB_OUTCOME_ROWS(OUTCOME) TB_OUTCOME_CLASS_ROWS(CLASS)
    TB_PROBLEM_ROWS(PROBLEM) TB_PROBLEM_CLASS_ROWS(PROBLEMS) TB_DIALOGUE_ROWS(DIALOGUE)
}
"""

NUMBER_FORMATS = {"": 1, "twice": 2, "percent-as-ratio": 1e-2, "per-mille-as-ratio": 1e-3,
                  "ms-as-s": 1e-3, "ms-as-us": 1e3, "twice-ms-as-us": 2e3}
OUTCOME_FORMATS: dict[str, Callable[[dict[int, str]], str]] = {
    "": lambda words: ", ".join(map(str, words)),
    "regex": lambda words: "|".join(words.values()),
    "filter": lambda words: ", ".join(f'"{word}"' for word in words.values()),
    "escaped-filter": lambda words: ", ".join(rf"\x22{word}\x22" for word in words.values()),
    "sql-rows": lambda words: ",\n        ".join(
        f"({code}, '{word}')" for code, word in words.items()),
    "sql-lines": lambda words: ",\n        ".join(f"'{word}'" for word in words.values()),
}


@dataclass
class Definitions:
    thresholds: dict[str, float] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    classes: dict[str, dict[int, str]] = field(default_factory=dict)  # the words, by code

    def text(self, name: str, form: str) -> str:
        if name in self.classes:
            return OUTCOME_FORMATS[form](self.classes[name])
        return f"{(self.thresholds | self.limits)[name] * NUMBER_FORMATS[form]:.9g}"


def read_definitions() -> Definitions:
    with tempfile.TemporaryDirectory() as folder:
        program = f"{folder}/print"
        subprocess.run([*shlex.split(os.environ.get("CC", "cc")), "-xc", "-", "-o", program,
                        f"-I{ROOT}/common"], input=PRINTER, text=True, check=True)
        rows = [line.split() for line in subprocess.check_output(program, text=True).splitlines()]
    words = {int(code): word for kind, word, code in rows if kind == "word"}
    problems = {int(bit): word for kind, word, bit in rows if kind == "problem"}
    found = Definitions(classes={"OUTCOMES": words, "PROBLEMS": problems})
    for kind, name, value in rows:
        if kind == "class":
            found.classes[name] = {code: words[code] for code in words if int(value) >> code & 1}
        elif kind == "problems":
            found.classes[name] = {bit: problems[bit] for bit in problems if int(value) & bit}
        elif kind in ("limit", "threshold"):
            (found.limits if kind == "limit" else found.thresholds)[name] = float(value)
    return found


def fill(template: Path, definitions: Definitions) -> str:
    parts = sorted(template.glob("*.sql")) if template.is_dir() else [template]
    text = re.sub(r"\$\{<(.*?)\}", lambda at: (template / f"{at[1]}.part").read_text().strip(),
                  "\n".join(part.read_text() for part in parts))
    # ${USED_THRESHOLDS} gives a row of VALUES for each threshold that the SQL looks up.
    text = text.replace("${USED_THRESHOLDS}", ",\n    ".join(
        f"('{name}', ${{{name}}})" for name in definitions.thresholds
        if f"threshold('{name}')" in text or f"threshold['{name}']" in text))
    try:
        return re.sub(r"\$\{([^:}]*):?(.*?)\}", lambda at: definitions.text(at[1], at[2]), text)
    except KeyError as unknown:
        sys.exit(f"{template}: {unknown} is no known name or format")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only name the outdated files")
    check = parser.parse_args().check
    definitions, status = read_definitions(), 0
    for template, output in OUTPUTS.items():
        text = fill(TEMPLATES / template, definitions)
        if not check:
            (ROOT / output).write_text(text)
        elif (ROOT / output).read_text() != text:
            print(f"{output} is not what its template gives; run scripts/derive.py")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
