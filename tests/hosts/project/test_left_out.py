"""A test run says how many cases it left out, and why."""

import collections
import os
import re
import sys

from tools import ROOT, needs_corpus, run


def pytest_output(*arguments, **environment):
    return run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments, cwd=ROOT,
               env=dict(os.environ, **environment)).stdout


def test_the_summary_has_a_count_for_each_reason():
    output = pytest_output("--quick", "-n", 1, "-k", "test_demo or test_corpus_latency",
                           TCPBITS_CORPUS="")
    counts = {reason: int(count) for count, reason in re.findall(r"^ +(\d+)  (.*)", output, re.M)}
    assert counts.keys() == {"too slow for --quick", "no corpus: TCPBITS_CORPUS is not set"}
    assert f"cases left out: {sum(counts.values())} " in output
    assert f"\n{sum(counts.values())} skipped" in output


@needs_corpus
def test_there_are_as_many_cases_without_the_corpus():
    """If not, bring CORPUS_SIZES in lib/tools.py up to date."""
    def cases(**environment):
        return collections.Counter(
            re.findall(r"^\S+::\w+", pytest_output("--collect-only", **environment), re.M))
    assert cases(TCPBITS_CORPUS="") == cases() != {}
