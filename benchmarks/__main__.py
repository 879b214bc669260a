"""Runs every `bench_*` module, or those named, and prints a Markdown table."""

import pkgutil
import sys
from importlib import import_module

import benchmarks
from benchmarks.data_sets import MissingDataError


def main(wanted: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    known = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    if unknown := set(wanted) - set(known):
        sys.exit(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    print("| work | ours | peer | result | target | met | memory |\n|---|---|---|---|---|---|---|")
    for name in wanted or known:
        try:
            for row in import_module(f"benchmarks.bench_{name}").measure():
                met = "yes" if row.is_met else "**no**"
                cells = [row.work, row.ours, row.peer, row.result, row.target, met, row.memory]
                print(f"| {' | '.join(cells)} |", flush=True)
        except MissingDataError as error:
            print(f"{name} skipped: {error}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
