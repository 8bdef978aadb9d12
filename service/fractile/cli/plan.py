"""`fractile plan`: from ERP exports to an order sheet."""

import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, get_origin

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from fractile.cli.environment import load_settings
from fractile.errors import FractileError
from fractile.schemas.parsing import parse
from fractile.schemas.plan_options import PlanOptions, PlanQuery

if TYPE_CHECKING:
    from fractile.order_sheet import OrderSheet

# Below this, starting worker processes takes longer than the plan.
_BYTES_WORTH_WORKERS = 200_000
_MOST_COLUMNS_SHOWN = 30
_READABLE: dict[str, Any] = {"exists": True, "dir_okay": False, "show_default": False}


def _with_plan_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command a flag for each of the `PlanOptions`. They arrive as text, which the schema then checks."""
    signature = inspect.signature(command)
    flags = []
    for name, option in PlanOptions.model_fields.items():
        kind = list[str] | None if get_origin(option.annotation) is list else str | None
        flag = typer.Option(help=option.description, show_default=False, rich_help_panel="Reading and planning")
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, flag])
        )
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    command.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    return command


@_with_plan_options
def plan(
    items: Annotated[Path, typer.Argument(help="A row for each product. CSV, TSV, xlsx or xls.", **_READABLE)],
    sales: Annotated[Path | None, typer.Option(help="Past sales, long or wide.", **_READABLE)] = None,
    receipts: Annotated[Path | None, typer.Option(help="Purchase lines: sku, ordered, received.", **_READABLE)] = None,
    counts: Annotated[Path | None, typer.Option(help="Stock counts: sku, recorded, counted.", **_READABLE)] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", dir_okay=False, help="The sheet to write. Standard output if left out."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="xlsx, csv or json. By default the output's ending, or csv.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if any item has an error.")] = False,
    **options: str | list[str] | None,
) -> None:
    """Turn ERP exports into an order sheet. Needs no server."""
    given = {"items": items, "sales": sales, "receipts": receipts, "counts": counts}
    paths = {role: path for role, path in given.items() if path is not None}
    options["format"] = format or (output.suffix[1:].lower() if output else "") or "csv"
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    try:
        query = parse(PlanQuery, options)
        if output and output.exists() and any(map(output.samefile, paths.values())):
            _stop(console, f"{output} is one of the input files. Write the sheet to another.")
        if output and not output.parent.is_dir():
            _stop(console, f"The folder {output.parent} does not exist.")
        if not output and query.format == "xlsx" and sys.stdout.isatty():
            _stop(console, "A workbook needs a file. Add -o orders.xlsx.")
        result = _run(console, paths, query)
        if output:
            output.write_bytes(result.content)
        else:
            typer.echo(result.content, nl=False)
    except FractileError as error:
        pointer, detail = error.errors[0] if error.errors else ("", "")
        option = pointer.removeprefix("/")
        _stop(console, f"{_flag(option)}: {detail}" if option in PlanQuery.model_fields else _with_flags(error.detail))
    except OSError as error:
        _stop(console, f"{error.filename or output}: {error.strerror}.")
    _report(console, result, output)
    raise typer.Exit(int(strict and result.failed > 0))


def _run(console: Console, paths: Mapping[str, Path], query: PlanQuery) -> "OrderSheet":
    from fractile.executors import open_executor  # The other commands need not load numpy.
    from fractile.order_sheet import make_plan

    settings = load_settings()
    files = {role: path.read_bytes() for role, path in paths.items()}
    worth_workers = settings.workers > 1 and sum(map(len, files.values())) > _BYTES_WORTH_WORKERS
    parts = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(*parts, console=console))
        task = bar.add_task("Reading", total=None)
        executor = stack.enter_context(open_executor(settings)) if settings.dask_scheduler or worth_workers else None
        return make_plan(
            files,
            query,
            query.format,
            limits=settings.limits,
            unpack_limit=settings.max_plan_body_bytes,
            names={role: path.name for role, path in paths.items()},
            map=executor.map if executor else map,
            progress=lambda done, total: bar.update(task, description="Planning", completed=done, total=total),
        )


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _with_flags(message: str) -> str:
    """The message, followed by the flag of each option that it names."""
    flags = [_flag(name) for name in PlanQuery.model_fields if f"option {name}" in message]
    return f"{message} ({', '.join(flags)})" if flags else message


def _stop(console: Console, message: str) -> NoReturn:
    console.print(f"Error: {message}")
    raise typer.Exit(2)


def _report(console: Console, result: "OrderSheet", output: Path | None) -> None:
    for file in result.files:
        read = [(column["heading"], column["field"]) for column in file["columns"]]
        shown = [field if heading == field else f"{heading} as {field}" for heading, field in read]
        history = f" ({file['periods']:,} {file['period']}s)" if "period" in file else ""
        unread = f" Not read: {_some(file['ignored_columns'])}." if file["ignored_columns"] else ""
        console.print(f"{file['file']}: {file['rows']:,} rows{history}. Read: {_some(shown)}.{unread}")
    for warning in result.warnings:
        console.print(f"Warning: {_with_flags(warning['detail'])}")
    errors = f", {result.failed:,} with an error (see their lines)" if result.failed else ""
    console.print(f"{result.planned:,} items planned{errors}." + (f" Wrote {output}." if output else ""))


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_COLUMNS_SHOWN]) + ", ..." * (len(names) > _MOST_COLUMNS_SHOWN)
