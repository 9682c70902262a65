"""A campaign from start to end."""

import errno
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from qtools.campaign.coordinator import Coordinator, Pool, Report
from qtools.campaign.ownership import CONTROL, owning, refuse_if_running
from qtools.campaign.plan import Plan, make_plan
from qtools.campaign.status import Status, campaign_status
from qtools.errors import InputError, SimulationError, warn
from qtools.formats.files import PathLike, copy_files
from qtools.formats.manifest import MANIFEST_NAME, read_manifest, write_manifest
from qtools.model.campaign import Campaign
from qtools.model.manifest import Leg

DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def run_campaign(
    campaign: Campaign,
    out: PathLike,
    *,
    workers: int | None = None,
    platform: str = "auto",
    scheduler: str | None = None,
    slurm: bool = False,
    progress: Report | None = None,
) -> Status:
    """Runs a campaign into a folder, or goes on with the run that is there.

    It uses `workers` processes on this machine, by default one a core; or the Dask cluster at the address `scheduler`;
    or with `slurm`, jobs as the campaign describes them. `progress` is called with the steps done and planned.
    A replica that keeps blowing up is warned of and left unfinished, and the others go on.
    """
    run = Path(out)
    if (workers is not None) + bool(scheduler) + slurm > 1:
        raise InputError("--workers, --scheduler and --slurm each say where to run. Give one of them.")
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot run anything. Give 1 or more.")
    refuse_if_running(run)
    # Chosen now, so that a missing extra is told before the folder is made. No worker starts until there is work.
    unstarted = _pool(campaign, run, workers, scheduler, slurm)
    try:
        with ExitStack() as stack:
            with TemporaryDirectory() as scratch:
                plan = make_plan(campaign, run, Path(scratch))
                _check_folder(plan, run)
                permit = stack.enter_context(owning(run))
                _begin(plan, run)
            manifest, pool, given_up = plan.manifest, None, set[Path]()
            options = {"platform": platform, "retries": campaign.retries, "checkpoint": campaign.checkpoint}
            while True:
                coordinator = Coordinator(manifest, run, permit, given_up, **options)
                if coordinator.has_work:
                    pool = pool or stack.enter_context(unstarted)
                    for message in coordinator.run(pool, progress or (lambda *_: None)):
                        warn(f"{message} Its replica is left unfinished after {campaign.retries + 1} tries.")
                legs = tuple(_after_round(leg, run, given_up) for leg in manifest.legs)
                if legs == manifest.legs:
                    break
                manifest = manifest.model_copy(update={"legs": legs})
                write_manifest(manifest, run)
    except OSError as error:
        if error.errno not in DISK_IS_FULL:
            raise
        cure = "Nothing that was saved is lost: make room, and run the campaign again to resume it."
        raise SimulationError(f"{run}: the disk is full ({error.strerror}). {cure}") from None
    return campaign_status(run)


def _check_folder(plan: Plan, run: Path) -> None:
    for name, home in plan.homes.items():
        if home != run and (run / name).exists() and not (run / CONTROL).exists():
            raise InputError(f"{run / name}: is in the way, and is no part of a run. Move it, or use another folder.")
    if not plan.stored and any(run.glob("*/replica-*/*.json")):
        raise InputError(f"{run}: has replicas, but has lost its {MANIFEST_NAME}. Restore it, or use a new folder.")


def _begin(plan: Plan, run: Path) -> None:
    """The manifest comes last: until it names them, new files count for nothing."""
    if (read_manifest(run) if (run / MANIFEST_NAME).exists() else None) != plan.stored:
        raise InputError(f"{run}: another run has just changed this folder. Try again.")
    for leg in plan.manifest.legs:
        if plan.homes[leg.name] != run:
            copy_files(plan.homes[leg.name] / leg.name, run / leg.name)
    if plan.manifest != plan.stored:
        write_manifest(plan.manifest, run)


def _pool(
    campaign: Campaign, run: Path, workers: int | None, scheduler: str | None, slurm: bool
) -> AbstractContextManager[Pool]:
    if not (scheduler or slurm):
        from qtools.campaign.local import local_pool

        return local_pool(workers)
    from qtools.campaign.cluster import scheduler_pool, slurm_pool

    return scheduler_pool(scheduler) if scheduler else slurm_pool(campaign.slurm, run, run.resolve() / CONTROL)


def _after_round(leg: Leg, run: Path, given_up: set[Path]) -> Leg:
    if not leg.protocol.windows.target_error or any(run.resolve() / each.folder in given_up for each in leg.replicas):
        return leg
    from qtools.campaign.rounds import next_round

    return next_round(leg, run)
