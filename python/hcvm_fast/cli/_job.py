"""Carrying a run to its end, or to a safe stop, and reporting on it."""

import sys
import time

from .._io.atomic import replacing
from .._model import settings
from .._run.folder import Job
from .._run.run import Run
from .._run.signals import StopRequest
from ..observe import Measurement
from ..observe._kinds import merged
from ._output import as_fields, as_json_text, report


def carry_out(job: Job, stop: StopRequest, *, command: str, as_json: bool) -> int:
    """Run ``job``, draw and print its results, and return the exit status."""
    run, folder = job.run, job.folder
    first_step, began = run.step, time.perf_counter()
    try:
        job.advance(stop)
        if stop.cause and run.step < job.plan.end:
            print(
                f"hcvm {command}: stopped by {stop.cause.name} and saved at step "
                f"{run.step} of {job.plan.end}. Go on with: {folder.resume_command}",
                file=sys.stderr,
            )
            return 128 + stop.cause
        seconds = time.perf_counter() - began
        results = _summarize(job)
        found = _measure(job, results)
    except OSError as error:
        advice = f"The last checkpoint is whole. Go on with: {folder.resume_command}"
        raise type(error)(f"{error}. {advice}") from None
    work = (run.step - first_step) * run.identity.n
    speed = {"seconds": seconds, "particle_steps_per_second": work / seconds}
    about = {**results, **speed, "out": str(folder.path)}
    if found is not None and as_json:
        about["measurements"] = as_fields(found)
    report(about, as_json=as_json)
    if found is not None and not as_json:
        print(f"\n{found}")
    return 0


def _summarize(job: Job) -> dict[str, object]:
    from .._io.record_file import read_for_picture
    from ..plot._canvas import save_picture
    from ..plot._summary import summary

    run = job.run
    state = run.state
    record = read_for_picture(job.folder.record)
    save_picture(summary(state, run.identity, run.step, record), job.folder.summary)
    return {
        "n": state.n,
        "dim": state.dim,
        **_model_settings(run),
        "seed": run.identity.seed,
        "steps": run.step - job.plan.transient,
        **({"transient": job.plan.transient} if job.plan.transient else {}),
        "polarization": state.polarization,
        "gyration_radius": state.gyration_radius,
        "center_of_mass": state.center_of_mass,
    }


def _model_settings(run: Run) -> dict[str, object]:
    """Return the parameters at the last step, and the names of any that had a schedule."""
    return settings(run.model) | ({"scheduled": sorted(run.schedules)} if run.schedules else {})


def _measure(job: Job, results: dict[str, object]) -> Measurement | None:
    """Save what the observers found, if there are any, as numbers and as a picture."""
    from ..plot._canvas import save_picture
    from ..plot._labels import caption
    from ..plot._measurement import measurement_figure

    run = job.run
    if not run.observers.by_name:
        return None
    found = merged(run.observers.by_name)
    about = ("n", "dim", *_model_settings(run), "seed", "steps")
    fields = {
        "format": "hcvm-fast measurements",
        "format_version": 1,
        "run": {**{name: results[name] for name in about}, "transient": job.plan.transient},
        **as_fields(found),
        "curves": {name: {"x": x, "y": y} for name, (x, y) in found.curves.items()},
    }
    with replacing(job.folder.measurements) as temporary:
        temporary.write_text(as_json_text(fields) + "\n", "utf-8")
    title = caption(run.state, run.identity, run.step)
    save_picture(measurement_figure(found, title), job.folder.measurements_picture)
    return found
