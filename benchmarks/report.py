"""What the benchmarks share: running sections, and writing their tables into the docs."""

import argparse
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

import qiskit_bayes_tomo as qbt

if TYPE_CHECKING:  # The processes whose memory is measured do without matplotlib.
    from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
Tables = dict[str, str]


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def save_figure(figure: "Figure", name: str, arguments: argparse.Namespace) -> None:
    if not arguments.no_docs:
        figure.savefig(DOCS / "figures" / f"{name}.png", dpi=90)


def run_sections(
    parser: argparse.ArgumentParser, sections: Mapping[str, Callable[[argparse.Namespace], Tables]]
) -> None:
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--no-docs", action="store_true", help="print the tables only")
    arguments = parser.parse_args()
    _quiet()
    for section in arguments.only:
        for name, text in sections[section](arguments).items():
            print(f"\n## {name}\n\n{text}", flush=True)
            if not arguments.no_docs:
                _replace_in_docs(name, text)


def in_parallel(function: Callable[..., Any], cases: Iterable[Sequence[Any]]) -> list[Any]:
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_start_worker) as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))


def rng_for(*case: Any) -> np.random.Generator:
    """A generator of its own for every case, so that no two share a state or its counts."""
    return np.random.default_rng(list(repr(case).encode()))


def seconds(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def covers(estimate: qbt.Estimate, truth: float) -> bool:
    low, high = estimate.interval()
    return low - 1e-9 <= truth <= high + 1e-9


def _start_worker() -> None:
    _quiet()
    threadpool_limits(1)  # There is a worker on every core already.


def _quiet() -> None:
    warnings.simplefilter("ignore", qbt.TomographyWarning)


def _replace_in_docs(name: str, text: str) -> None:
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    pages = [page for page in DOCS.rglob("*.md") if block.search(page.read_text("utf-8"))]
    if len(pages) != 1:
        raise SystemExit(
            f"The table above was not saved: {len(pages)} pages under {DOCS} have the block "
            f"<!-- {name} --> ... <!-- /{name} -->, and exactly one must."
        )
    (page,) = pages
    content = block.sub(lambda match: f"{match[1]}{text}\n{match[2]}", page.read_text("utf-8"))
    page.write_text(content, "utf-8")
