"""What `filter` and `add-noise` have in common: plan, run, report."""

import time
from collections.abc import Sequence
from functools import partial
from itertools import chain

from denoisecli.batch.discover import discover
from denoisecli.batch.guard import Guard
from denoisecli.batch.plan import OutputRequest, plan
from denoisecli.batch.tasks.convert import COLUMNS, Recipe, convert
from denoisecli.cli.console import FAILED, OK
from denoisecli.cli.options import executor_for
from denoisecli.cli.tally import Tally
from denoisecli.core.errors import DenoiseError
from denoisecli.io.conversion import WriteOptions
from denoisecli.io.reading import ReadOptions
from denoisecli.reports.tables import csv_output


def convert_files(
    spec: str,
    *,
    inputs: Sequence[str],
    output: str | None,
    in_place: bool,
    allow_loss: bool,
    verify: bool,
    skip_existing: bool,
    format: str | None,
    quality: int | str | None,
    depth: str | None,
    keep_scale: bool,
    keep_dates: bool,
    sidecars: bool,
    drop_alpha: bool,
    data_range: float | None,
    csv: str | None,
    max_pixels: int | None,
    nodata: float | None,
    jobs: int | None,
    scheduler: str | None,
    device: str = "cpu",
    seed: int | None = None,
    copies: int | None = None,
    stack: bool = False,
    report: str | None = None,
    other_inputs: Sequence[str] = (),
) -> int:
    started = time.perf_counter()
    if output is None and (stack or not in_place):
        raise DenoiseError("say where to write: -o PATH" + ("" if stack else ", or --in-place"))
    if keep_scale and not depth:
        raise DenoiseError("--keep-scale needs --depth, as in --depth float --keep-scale")
    found = discover(inputs, avoid=[output])
    if in_place:
        found.without_optional("that --in-place leaves alone unless named")
    if stack:
        found.prefer_usual_formats("in another format than the rest of the stack")
    found.check_any(inputs)
    guard = Guard([*(source.path for source in found.sources), *other_inputs])
    request = OutputRequest(output, format, in_place, exact=seed is not None, copies=copies)
    targets = plan(found, inputs, request, guard, stack)
    if not targets:
        raise DenoiseError(found.warning)
    guard.claim_table(csv, "--csv")
    guard.claim_table(report, "--report")
    del guard  # it holds a name for every file
    if skip_existing and any(target.stamp is not None for target in targets):
        raise DenoiseError(
            "--skip-existing cannot tell which files --in-place has done; write to another folder"
        )
    options = WriteOptions(
        quality if isinstance(quality, int) else None,
        depth,
        drop_alpha,
        data_range,
        allow_loss,
        verify,
        keep_scale,
        quality == "keep",
    )
    recipe = Recipe(
        spec,
        options,
        ReadOptions(max_pixels, nodata),
        skip_existing,
        seed,
        copies,
        tuple(found.sources) if stack else (),
        bool(report),
        keep_dates,
        sidecars,
    )
    shared = [targets[0].source.path, targets[-1].source.path, output or inputs[0], *other_inputs]
    results = executor_for(jobs, scheduler, device).run(partial(convert, recipe), targets, shared)
    tally, interrupted = Tally(), False
    if report:
        from denoisecli.cli.reporting import add_outcome, filter_report

        page = filter_report(spec)
    with csv_output(csv, COLUMNS) as add_row:
        try:
            for outcome in chain.from_iterable(results):
                if outcome.event != "passed over":
                    add_row(outcome[: len(COLUMNS)])
                    if report:
                        add_outcome(page, outcome, spec)
                tally.add(outcome)  # last, so that Ctrl-C cannot leave an announced file without its row
        except KeyboardInterrupt:
            interrupted = True  # the rows so far are worth keeping
    if interrupted:
        raise KeyboardInterrupt
    failed = tally.finish(found, spec, time.perf_counter() - started)
    if report:
        page.write(report, [found.warning])
    return FAILED if failed else OK
