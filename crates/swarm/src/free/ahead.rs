//! Improving a whole flight ahead of time, by the search that cells run live.

use hplan_cells::{NoFly, Partition};
use hplan_search::{Budget, Rng};
use hplan_world::{Problem, Record, Track};
use rand::SeedableRng;

use super::guide::{Errand, Guide, Map};
use super::space::{Occupant, Space};
use super::team::{Member, Team, Tools};
use super::tuning::PLAN_WORK;

/// Further than any flight.
const NO_HORIZON_M: f64 = 1e9;

/// A valid and whole free flight, made faster until `budget` is spent or no robot is held up.
pub fn improve_flight(
    problem: &Problem,
    partition: &Partition,
    flight: &Record,
    seed: u64,
    budget: &mut Budget,
) -> Record {
    let mut tracks: Vec<Track> = flight.control_tracks().map(|(_, track)| track).collect();
    improve(problem, partition, &mut tracks, seed, budget);
    let mut record = Record::new(problem);
    for (task, track) in problem.tasks().iter().zip(&tracks) {
        record.push(problem, &task.name, Some(track), task.leaves);
    }
    record.measure_flight(problem.scenario());
    record
}

fn improve(problem: &Problem, partition: &Partition, tracks: &mut [Track], seed: u64, budget: &mut Budget) {
    let (world, open) = (problem.world(), NoFly::default());
    let space = Space::new(world, &open, &[]);
    let map = Map { partition, space: &space, avoided: &open, is_thorough: true };
    // The steps in which the fleet waited for its first plans are of no use ahead of time.
    let waits = |track: &Track| track.points.windows(2).position(|pair| pair[0] != pair[1]);
    if problem.tasks().iter().all(|task| task.enter_step.is_none()) {
        let idle = tracks.iter().filter_map(waits).min().unwrap_or(0);
        tracks.iter_mut().for_each(|track| drop(track.points.drain(..idle.min(track.points.len() - 1))));
    }
    let (mut members, mut occupants) = (Vec::new(), Vec::new());
    for (task, track) in problem.tasks().iter().zip(&*tracks) {
        if budget.spend(1000).is_err() {
            return;
        }
        let goals = if task.goals.is_empty() { vec![task.start] } else { task.goals.clone() };
        let guide = world.nearest_vertex(task.kind, &task.start).and_then(|anchor| {
            let (kind, position) = (task.kind, task.start);
            Guide::new(
                &map,
                &Errand { kind, position, anchor, route: &[], goals: &goals, horizon_m: NO_HORIZON_M },
            )
        });
        let Some(guide) = guide.filter(|guide| guide.is_whole) else { return };
        let mut member = Member::new(track.first_step, goals, Some(guide), *world.workspace());
        member.leaves = task.leaves;
        members.push(member);
        occupants.push(Occupant::new(task.kind, track.clone()));
    }
    let mut tools = Tools::default();
    let mut team = Team::new((partition, &space), occupants, members, &mut tools, Rng::seed_from_u64(seed));
    for index in 0..tracks.len() {
        budget.share(PLAN_WORK, |budget| team.replan(index, budget));
    }
    team.improve(usize::MAX, budget);
    tracks.iter_mut().zip(team.occupants).for_each(|(track, occupant)| *track = occupant.track);
}
