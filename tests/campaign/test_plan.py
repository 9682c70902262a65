"""What is settled before anything runs: the schedule, the seeds, the preview, and the export for Q6."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qtools.campaign.export import export_campaign
from qtools.campaign.plan import make_plan
from qtools.campaign.preview import preview_campaign
from qtools.campaign.run import run_campaign
from qtools.campaign.schedule import make_schedule
from qtools.campaign.starters import starters
from qtools.campaign.tasks import derive_seed, tasks_of
from qtools.errors import InputError, QtoolsWarning
from qtools.formats.campaign import read_campaign
from qtools.formats.qdyn_input import read_qdyn_input
from qtools.model.campaign import Leg
from tests.campaign.small import WATER, frame_counts, write_campaign
from tests.support import run


def schedule(*state_counts, **windows):
    feps = [f"{number}.fep" for number in range(len(state_counts))]
    leg = Leg(system={"topology": "system.top", "fep": feps}, windows=windows)
    return [window for step in make_schedule(leg, feps, state_counts) for window in step.windows]


def lambdas(windows):
    return np.array([window.lambdas for window in windows])


def test_even_windows_visit_each_state_in_turn():
    assert lambdas(schedule(3, count=3)).tolist() == [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]]


def test_sigmoidal_windows_are_symmetric_and_closest_at_the_ends():
    weights = lambdas(schedule(2, count=11, spacing="sigmoidal"))
    np.testing.assert_allclose(weights, weights[::-1, ::-1], atol=1e-8)
    assert np.all(np.diff(weights[:6, 1], 2) > 0)


def test_a_path_may_stop_short_of_a_state():
    assert lambdas(schedule(2, count=3, path=[(0.9, 0.1), (0.5, 0.5)]))[:, 0].tolist() == [0.9, 0.7, 0.5]


def test_windows_go_outwards_from_the_start_through_all_fep_files():
    follows = [window.follows and int(window.follows[-3:]) for window in schedule(2, 2, count=3, start=5)]
    assert follows == [2, 3, 4, 5, None, 5]


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ({"count": 3, "start": 4}, "there is no window 4"),
        ({"lambdas": [(1, 0, 0)]}, "has 3 weights, but 0.fep has 2 states"),
        ({"lambdas": [(1, 0), (1, 0)]}, "two neighbours have"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(windows, message):
    with pytest.raises(InputError, match=message):
        schedule(2, **windows)


def test_no_two_units_of_a_run_share_a_seed(tmp_path):
    campaign = write_campaign(tmp_path, top="replicas = 20", windows="count = 51", more="[legs.one]\n[legs.other]")
    legs = make_plan(read_campaign(campaign), None, tmp_path).manifest.legs
    seeds = [derive_seed(each.seed, task[0].name, 0) for leg in legs for each in leg.replicas for task in tasks_of(leg)]
    assert len(set(seeds)) == len(seeds) == 2 * 20 * 53


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2:CL"', '"2:BR"', r"campaign.toml:\d+: .*BR"),
        ('"2:CL"', "99", r"campaign.toml:\d+: .*99"),
        ('"sn2.fep"', '"sn3.fep"', r"campaign.toml:7: there is no file .*sn3.fep"),
        ("time = 0.2", "time = 0.01", r"campaign.toml:\d+: a window keeps fewer than two frames"),
    ],
)
def test_a_dry_run_finds_what_only_the_system_can_tell(tmp_path, old, new, message):
    campaign = write_campaign(tmp_path)
    campaign.write_text(campaign.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        preview_campaign(read_campaign(campaign))


def test_the_preview_writes_nothing_and_foretells_the_disk_space(tmp_path):
    more = "[intervals]\ntrajectory = 20\noutput = 200"
    campaign = read_campaign(write_campaign(tmp_path, system=WATER, windows="count = 3\ntime = 1", more=more))
    preview = preview_campaign(campaign, out := tmp_path / "run")
    assert not out.exists()
    assert preview.legs[0].time == pytest.approx(3.105)
    run_campaign(campaign, out, workers=1)
    sizes = {file.stat().st_ino: file.stat().st_size for file in out.rglob("*") if file.is_file()}
    assert preview.disk_bytes == pytest.approx(sum(sizes.values()), rel=0.2)
    assert preview_campaign(campaign, out).core_seconds == 0


def test_the_export_runs_as_a_q_project(tmp_path):
    campaign = write_campaign(tmp_path, system=WATER, more="[evb]\nh12 = 70\nbins = 5\nmin_points = 2")
    with pytest.warns(QtoolsWarning, match="Q6 has no v-rescale"):
        export_campaign(read_campaign(campaign), tmp_path / "q6")
    programs = {name.upper(): str(Path(sys.executable).parent / name) for name in ("qdyn", "qfep")}
    subprocess.run([tmp_path / "q6/main/replica-01/run.sh"], env=os.environ | programs, check=True)
    assert frame_counts(tmp_path / "q6") == ({(19, 0)}, 3)
    assert "Part 3" in (tmp_path / "q6/main/replica-01/qfep.out").read_text()


def test_the_export_keeps_each_windows_time_where_q6_needs_shorter_steps(tmp_path):
    md = "[md]\nstepsize = 4\nshake_solute = true\nhydrogen_mass = 3"
    campaign = write_campaign(tmp_path, windows="count = 3\ntime = 2\nexchange = 50", more=md)
    with pytest.warns(QtoolsWarning) as heard:
        export_campaign(read_campaign(campaign), tmp_path / "q6")
    assert [each for each in ("replica exchange", "hydrogen_mass") if each not in str([*map(str, heard)])] == []
    settings = read_qdyn_input(tmp_path / "q6/main/replica-01/window-002.inp").settings
    assert (settings.dynamics.steps, settings.dynamics.stepsize, settings.constraints.hydrogen_mass) == (1000, 2, None)


@pytest.mark.parametrize("name", starters())
def test_each_template_and_tutorial_is_listed_and_can_be_copied(tmp_path, name):
    assert run("qtools", "init", name, tmp_path / "job").returncode == 0
    assert (tmp_path / "job/README.md").read_text().startswith("# ")
    assert sorted(os.listdir(tmp_path / "job")) == sorted(os.listdir(starters()[name]))  # noqa: PTH208


def test_init_writes_over_nothing_and_suggests_a_name(tmp_path):
    (tmp_path / "campaign.toml").write_text("mine")
    taken, misspelled = run("qtools", "init", "evb", tmp_path), run("qtools", "init", "sn2_gas", tmp_path / "job")
    assert (taken.returncode, misspelled.returncode) == (2, 2)
    assert (tmp_path / "campaign.toml").read_text() == "mine"
    assert "Did you mean 'sn2-gas'" in misspelled.stderr


def test_the_main_job_prints_only_its_own_messages(tmp_path):
    assert "sn2-gas" in run("qtools", "init").stdout
    run("qtools", "init", "sn2-gas", tmp_path / "job")
    campaign = tmp_path / "job/campaign.toml"
    campaign.write_text(campaign.read_text().replace("time = 10", "time = 2").replace("discard = 1", "discard = 0.2"))
    result = run("qtools", "run", campaign, "--out", tmp_path / "run")
    assert result.returncode == 0
    assert "ΔG‡" in result.stdout and "ΔG₀" in result.stdout and (tmp_path / "run/profile.png").exists()
    assert all(line.startswith("warning: ") or "%" in line for line in result.stderr.splitlines())
    answers = json.loads(run("qtools", "analyze", tmp_path / "run", "--json").stdout)
    # The reaction is symmetric. Four replicas can agree by chance, so their own error is no yardstick:
    # 48 replicas of this protocol scatter by 0.4 kcal/mol, and a mean of four by half of that.
    for key in ("reaction_energy", "mapping_free_energy"):
        assert answers[key]["value"] == pytest.approx(0, abs=4 * 0.2)
        assert 0 < answers[key]["error"] < 0.5
    assert answers["barrier"]["value"] > 5
