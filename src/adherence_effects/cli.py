"""The adherence-effects command. It only parses arguments and calls the library.

A command has a function that runs it, whose docstring is its help, and before it one that adds
its options to the parser. What only some commands need is imported in them, so others start sooner.
"""

import io
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import __version__
from .data.account import account_text
from .errors import EstimationError, InputError, quiet
from .io import files
from .messages import plural
from .presentation.headline import sentence
from .simulation.extracts import LAYOUTS, write_extract
from .simulation.statins import PEOPLE
from .study.headline import Headline
from .study.report import REPORT, write_results, write_template
from .study.spec import Study

_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130  # As a shell reports Ctrl-C.
_PAPER_REPLICATES = 1000
# The flags of `analyse` that replace a key of the study file.
_STUDY_FLAGS = ("data", "jobs", "scheduler")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command; return 0, or 2 after a message if the input cannot be used."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    try:
        arguments.run(arguments)
    except (InputError, EstimationError) as error:
        _tell(f"Error: {error}")
        return _EXIT_BAD_INPUT
    except KeyboardInterrupt:
        _tell("Stopped.")
        return _EXIT_INTERRUPTED
    return 0


def parser() -> ArgumentParser:
    """Describe the commands."""
    top = ArgumentParser("adherence-effects", description="Effects of drug adherence.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[Namespace], None]) -> ArgumentParser:
        subparser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        subparser.set_defaults(run=run)
        return subparser

    _analyse_options(command("analyse", _analyse))
    _template_options(command("template", _template))
    _init_options(command("init", _init))
    _prepare_options(command("prepare", _prepare))
    _pool_options(command("pool", _pool))
    _example_options(command("example", _example))
    _reproduce_options(command("reproduce", _reproduce))
    _experiments_options(command("experiments", _experiments))
    _tables_options(command("tables", _tables))
    command("book", _book)
    return top


def _analyse_options(command: ArgumentParser) -> None:
    command.add_argument("study", type=Path, metavar="STUDY.yml", help="or a template's copy")
    command.add_argument("--out", type=Path, metavar="DIR", help="results folder")
    command.add_argument("--check", action="store_true", help="show how the data are read; stop")
    command.add_argument("--data", metavar="FILE", help="use this data file instead of the study's")
    command.add_argument("--no-report", action="store_true", help="skip the notebook and report")
    command.add_argument("--jobs", type=int, metavar="N", help="processes for the bootstrap")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run the bootstrap on Dask")


def _analyse(arguments: Namespace) -> None:
    """Run a study file, and write its results and report."""
    if arguments.out is None and not arguments.check:
        raise InputError("Name a results folder with `--out`, or use `--check`.")
    study = _study_or_notebook(arguments)
    if arguments.check:
        _check_reading(study)
        return
    diagnostics = write_results(study, arguments.out, report=not arguments.no_report)
    for warning in diagnostics["warnings"]:
        heading = f"Warning [{warning['code']}]"
        if warning["methods"]:
            heading += f" {', '.join(warning['methods'])}:"
        _tell(f"{heading} {warning['message']}")

    print(*diagnostics["reading"], sep="\n")
    people = diagnostics["n"]  # Already rounded, under a `min_cell`.
    visits = diagnostics["visits"]
    written = arguments.out if arguments.no_report else arguments.out / REPORT
    print(f"Analysed {people:,} people at {visits} {plural(visits, 'visit')}: {written}")
    _print_headline(diagnostics)


def _check_reading(study: Study | Path) -> None:
    """Build the cohort, and print the account of its reading and the warnings about its data."""
    if isinstance(study, Path):
        raise InputError("`--check` needs a study file. In a notebook, use `cohort.reading()`.")
    if study.missing == "impute":
        _tell("To be quick, this check makes only two imputations.")
        study = study.changed(imputations=2)
    with quiet():
        cohort = study.cohort()
    print(account_text(cohort))
    for warning in cohort.warnings:
        if warning.message not in cohort.notes:  # The account has those.
            _tell(f"Warning {warning}")


def _print_headline(diagnostics: dict[str, Any]) -> None:
    lead = "Main result, on synthetic data" if diagnostics["study"]["synthetic"] else "Main result"
    print(f"{lead}. {sentence(Headline.from_json(diagnostics['headline']))}")


def _study_or_notebook(arguments: Namespace) -> Study | Path:
    """Return the study with the flags applied, or the path of a notebook, which takes none."""
    given = vars(arguments)
    changes = {flag: given[flag] for flag in _STUDY_FLAGS if given[flag] is not None}
    if arguments.study.suffix != ".ipynb":
        return Study.load(arguments.study, arguments.data).changed(**changes)
    if changes:
        raise InputError(f"Set {', '.join(changes)} in the notebook's own parameters.")
    return arguments.study


def _template_options(command: ArgumentParser) -> None:
    command.add_argument("study", type=Path, metavar="STUDY.yml", help="the study file")
    command.add_argument("--out", type=Path, required=True, metavar="FILE", help="the notebook")


def _template(arguments: Namespace) -> None:
    """Write a notebook to edit, filled in from a study file."""
    if arguments.out.suffix != ".ipynb":
        raise InputError(f"{arguments.out}: The name must end in .ipynb.")
    study = Study.load(arguments.study)
    _refuse_to_overwrite(arguments.out)
    write_template(study, arguments.out)
    print(f"Edit {arguments.out}, then run analyse on it.")


def _init_options(command: ArgumentParser) -> None:
    command.add_argument("data", type=Path, metavar="DATA", help="the cohort's data file")
    command.add_argument(
        "--out", type=Path, metavar="STUDY.yml", help="write it instead of printing"
    )
    command.add_argument("--sheet", metavar="NAME", help="the sheet, where there are several")


def _init(arguments: Namespace) -> None:
    """Draft a commented study file from the columns of a data file."""
    from .study.draft import draft

    if arguments.out is None:
        _print_yaml(draft(arguments.data, Path.cwd(), arguments.sheet))
        return
    text = draft(arguments.data, arguments.out.parent, arguments.sheet)
    _refuse_to_overwrite(arguments.out)
    files.write_text(arguments.out, text)
    print(f"Check every line of {arguments.out}, then run analyse on it.")


def _print_yaml(text: str) -> None:
    """Print YAML so that, sent to a file, it holds the same names in any console's encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    if encoding.lower() not in ("utf-8", "utf8"):
        text = text.encode("ascii", "backslashreplace").decode()  # YAML reads these escapes.
    print(text, end="")


def _prepare_options(command: ArgumentParser) -> None:
    command.add_argument("records", type=Path, metavar="RECORDS.yml", help="the records file")
    command.add_argument("--out", type=Path, metavar="FILE", help="the cohort's CSV")
    command.add_argument("--check", action="store_true", help="print the reading, and stop")


def _prepare(arguments: Namespace) -> None:
    """Build a long cohort from prescriptions and measurements, with a flow table."""
    from .records.prepare import prepare
    from .records.prepared import flow_path, picture_path, reading_path, written_paths
    from .records.spec import Records

    if arguments.out is None and not arguments.check:
        raise InputError("Name the cohort's CSV with `--out`, or use `--check` to write nothing.")
    records = Records.load(arguments.records)
    if not arguments.check:
        outputs = [path.resolve() for path in written_paths(arguments.out)]
        for source in records.files():
            if source.resolve() in outputs:
                raise InputError(f"{source}: This is one of the inputs. Choose another `--out`.")
    with quiet():
        prepared = prepare(records)
    if not arguments.check:
        prepared.save(arguments.out)
    for warning in prepared.warnings:
        _tell(f"Warning {warning}")
    if arguments.check:
        print(f"{prepared.flow_text()}\n\n{prepared.reading_text()}\n\nNothing was written.")
        return
    written = [flow_path(arguments.out), reading_path(arguments.out)]
    picture = picture_path(arguments.out)
    if prepared.min_cell:
        picture.unlink(missing_ok=True)  # An earlier run's shows individuals.
    else:
        with files.replacing(picture) as path:
            prepared.picture().savefig(path)
        written.append(picture)
    print(f"{prepared}\nWrote {arguments.out}, with {', '.join(path.name for path in written)}")


def _pool_options(command: ArgumentParser) -> None:
    command.add_argument("summaries", nargs="+", metavar="SUMMARY.json", help="one for each cohort")
    command.add_argument(
        "--regimes", type=float, nargs=2, metavar=("A", "B"), help="default full adherence and none"
    )
    command.add_argument(
        "--alpha-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="0 1 if effects fade"
    )
    command.add_argument("--out", type=Path, metavar="DIR", help="a new or empty folder")


def _pool(arguments: Namespace) -> None:
    """Pool IV G-estimation over cohorts, from their summaries."""
    from .multicohort.pooled import pool
    from .presentation.pooled_results import PooledResults, usual_regimes

    if arguments.out is not None:
        files.refuse_unless_empty(arguments.out)
    with quiet():
        pooled = pool(arguments.summaries, alpha_range=arguments.alpha_range)
    first, second = arguments.regimes or usual_regimes(pooled)
    results = PooledResults(pooled, first, second)
    for warning in results.warnings:
        _tell(f"Warning {warning}")
    print(results)
    if arguments.out is not None:
        results.save(arguments.out)
        print(f"Wrote contrasts.csv, pooled.json and forest.png to {arguments.out}")


def _example_options(command: ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    command.add_argument("--layout", default=LAYOUTS[0], help=f"one of {', '.join(LAYOUTS)}")
    command.add_argument("--people", type=int, default=PEOPLE, metavar="N", help="how many")


def _example(arguments: Namespace) -> None:
    """Write synthetic statin records to practise on, with their records and study files."""
    write_extract(arguments.folder, arguments.layout, arguments.people, study="recommended")
    print(f"Wrote synthetic records, records.yml and study.yml to {arguments.folder}")


def _simulation_options(command: ArgumentParser, out: str) -> None:
    """Add the options that say where simulations run, and where they are stored."""
    command.add_argument("--jobs", type=int, default=-1, metavar="N", help="default one per core")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    command.add_argument("--out", type=Path, default=out, metavar="DIR", help=f"default {out}")


def _reproduce_options(command: ArgumentParser) -> None:
    command.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="all nine by default")
    command.add_argument(
        "--replicates", type=int, default=_PAPER_REPLICATES, metavar="N", help="default %(default)s"
    )
    _simulation_options(command, out="replicates")


def _reproduce(arguments: Namespace) -> None:
    """Recompute the paper's simulations. After a stop, the same command resumes."""
    from .montecarlo import replicates, runner
    from .montecarlo.plans import Replicates
    from .simulation import scenarios

    names = dict.fromkeys(arguments.scenarios or scenarios.SCENARIOS)  # Each once, in order.
    plans = [replicates.plan(name, replicates=arguments.replicates) for name in names]
    results = runner.run(plans, arguments.out, jobs=arguments.jobs, scheduler=arguments.scheduler)
    for plan in plans:
        finished = Replicates(plan, results[plan.name])
        print(f"{finished}: {arguments.out / plan.name}.parquet")


def _experiments_options(command: ArgumentParser) -> None:
    command.add_argument("names", nargs="*", metavar="NAME", help="such as drop-out; or all")
    _simulation_options(command, out="experiments")


def _experiments(arguments: Namespace) -> None:
    """Recompute the simulations beyond the paper. After a stop, the same command resumes."""
    from .montecarlo import evidence, experiments, runner

    names = dict.fromkeys(arguments.names or experiments.EXPERIMENTS)  # Each once, in order.
    studies = [evidence.Experiment.named(name) for name in names]
    runner.run(studies, arguments.out, jobs=arguments.jobs, scheduler=arguments.scheduler)
    for name in names:
        print(f"Wrote {arguments.out / name}.parquet")


def _tables_options(command: ArgumentParser) -> None:
    command.add_argument("--out", type=Path, metavar="FILE", help="a .csv or a .tex file")
    command.add_argument("--from", type=Path, dest="folder", metavar="DIR", help="from reproduce")


def _tables(arguments: Namespace) -> None:
    """Compare Tables S1-S14 with the simulations, and export them."""
    from .book import paper_tables
    from .montecarlo import replicates, scorecard

    suffix = arguments.out.suffix.lower() if arguments.out else None
    if suffix not in (None, ".csv", ".tex"):
        raise InputError(f"{arguments.out}: The name must end in .csv or .tex.")

    results = scorecard.load_folder(arguments.folder or replicates.store_folder())
    for result in results.values():
        if result.plan.replicates != _PAPER_REPLICATES or len(result.failures()) > 0:
            _tell(
                f"Warning: the paper has {_PAPER_REPLICATES:,} replicates, and these are {result}."
            )

    cells = scorecard.compare(results)
    if suffix == ".tex":
        files.write_text(arguments.out, paper_tables.latex(cells))
    elif suffix == ".csv":
        columns = [*scorecard.printed_cells(), "reproduced"]
        files.write_csv(arguments.out, cells[columns])
    print(scorecard.sentence(cells))


def _book(arguments: Namespace) -> None:
    """Build the book, from the root of a clone, into _build/html."""
    from .book.build import build

    print(f"The book is at {build(Path.cwd())}")


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: The file exists. Choose another name, or delete it.")


def _tell(message: str) -> None:
    """Print to standard error, so that standard output holds only the result."""
    print(message, file=sys.stderr)
