//! Improving a whole flight ahead of time, by the search that cells run live.

use hplan_cells::{NoFly, Partition};
use hplan_search::{Budget, Rng};
use hplan_world::{FlownFormation, Problem, Record, Steps, Task, Track};
use rand::SeedableRng;

use super::guide::{Errand, Guide, Map};
use super::space::{Occupant, Space};
use super::team::{Member, Team, Tools};
use crate::tuning::TUNING;

/// Further than any flight.
const NO_HORIZON_M: f64 = 1e9;

/// A part of a flight that begins and ends with the whole fleet at rest: the robots' own goals, or one formation.
struct Act {
    /// Each robot's index, what it is to do, and how it does that.
    robots: Vec<usize>,
    tasks: Vec<Task>,
    tracks: Vec<Track>,
}

/// A valid and whole free flight, made faster until `budget` is spent or no robot is held up.
pub fn improve_flight(
    problem: &Problem,
    partition: &Partition,
    flight: &Record,
    seed: u64,
    budget: &mut Budget,
) -> Record {
    let mut acts = acts(problem, flight);
    acts.iter_mut().for_each(Act::begin_at_once);
    improve(problem, partition, &mut acts, seed, budget);
    let (mut record, step_s) = (Record::new(problem), problem.settings().step_s);
    let end_of = |tracks: &[Track]| tracks.iter().map(Track::rest_step).max().unwrap_or(0);
    let mut tracks = std::mem::take(&mut acts[0].tracks);
    let mut begins = end_of(&tracks);
    for (act, flown) in acts[1..].iter().zip(&flight.formations) {
        for (&robot, part) in act.robots.iter().zip(&act.tracks) {
            tracks[robot] = tracks[robot].until(begins);
            tracks[robot].points.extend(&part.points[1..]);
        }
        let (from, ends) = (f64::from(begins) * step_s, begins + end_of(&act.tracks));
        record.formations.push(FlownFormation {
            from,
            complete: Some(f64::from(ends) * step_s),
            ..flown.clone()
        });
        begins = ends;
    }
    for (task, track) in problem.tasks().iter().zip(&tracks) {
        record.push(problem, &task.name, Some(track), task.leaves);
    }
    record.measure_flight(problem.scenario());
    record
}

fn acts(problem: &Problem, flight: &Record) -> Vec<Act> {
    let whole: Vec<Track> = flight.control_tracks().map(|(_, track)| track).collect();
    let cuts: Vec<Steps> =
        flight.formations.iter().map(|it| (it.from / flight.step_s()).round() as Steps).collect();
    let part = |robot: usize, act: usize| {
        let track = &whole[robot];
        let mut part =
            track.until(cuts.get(act).map_or(track.last_step(), |&cut| cut.min(track.last_step())));
        part.trim();
        if act == 0 { part } else { Track { first_step: 0, ..part.since(cuts[act - 1]) } }
    };
    let act = |act: usize| {
        let robots: Vec<usize> =
            (0..whole.len()).filter(|&it| act == 0 || !problem.tasks()[it].leaves).collect();
        let tracks: Vec<Track> = robots.iter().map(|&robot| part(robot, act)).collect();
        let mut tasks: Vec<Task> = robots.iter().map(|&robot| problem.tasks()[robot].clone()).collect();
        for (task, track) in tasks.iter_mut().zip(&tracks).filter(|_| act > 0) {
            (task.start, task.goals, task.enter_step) = (track.points[0], vec![track.end()], None);
        }
        Act { robots, tasks, tracks }
    };
    (0..=cuts.len()).map(act).collect()
}

impl Act {
    /// The steps in which the fleet waited for its first plans are of no use ahead of time.
    fn begin_at_once(&mut self) {
        let waits = |track: &Track| track.points.windows(2).position(|pair| pair[0] != pair[1]);
        if self.tasks.iter().all(|task| task.enter_step.is_none()) {
            let idle = self.tracks.iter().filter_map(waits).min().unwrap_or(0);
            self.tracks
                .iter_mut()
                .for_each(|track| drop(track.points.drain(..idle.min(track.points.len() - 1))));
        }
    }

    /// None if the budget runs out, or a robot has no guide.
    fn members(&self, map: &Map, budget: &mut Budget) -> Option<Vec<Member>> {
        let world = map.partition.world();
        let member = |(task, track): (&Task, &Track)| {
            budget.spend(1000).ok()?;
            let (kind, position) = (task.kind, task.start);
            let goals = if task.goals.is_empty() { vec![position] } else { task.goals.clone() };
            let anchor = world.nearest_vertex(kind, &position)?;
            let errand =
                Errand { kind, position, anchor, route: &[], goals: &goals, horizon_m: NO_HORIZON_M };
            let guide = Guide::new(map, &errand).filter(|guide| guide.is_whole)?;
            let mut member = Member::new(track.first_step, goals, Some(guide), *world.workspace());
            member.leaves = task.leaves;
            Some(member)
        };
        self.tasks.iter().zip(&self.tracks).map(member).collect()
    }
}

fn improve(problem: &Problem, partition: &Partition, acts: &mut [Act], seed: u64, budget: &mut Budget) {
    let open = NoFly::default();
    let space = Space { is_forming: acts.len() > 1, ..Space::new(problem.world(), &open, &[]) };
    let map = Map { partition, space: &space, avoided: &open, is_thorough: true };
    let (mut tools, mut teams): (Vec<Tools>, _) =
        (acts.iter().map(|_| Tools::default()).collect(), Vec::new());
    for (act, tools) in acts.iter_mut().zip(&mut tools) {
        let Some(members) = act.members(&map, budget) else { continue };
        let occupant = |(task, track): (&Task, &Track)| Occupant::new(task.kind, track.clone());
        let occupants = act.tasks.iter().zip(&act.tracks).map(occupant).collect();
        teams
            .push((Team::new((partition, &space), occupants, members, tools, Rng::seed_from_u64(seed)), act));
    }
    // A formation takes as long as its last robot does, so only the robots' own goals are worth a plan for each.
    for (team, act) in teams.iter_mut().take(1) {
        for index in (0..act.tasks.len()).filter(|&index| act.tracks[index].points.len() > 1) {
            budget.share(TUNING.plan_work, |budget| team.replan(index, budget));
        }
    }
    // Acts take turns, for as long as any has more to do than its turn allows.
    let mut is_unfinished = true;
    while std::mem::take(&mut is_unfinished) && budget.spend(1000).is_ok() {
        for (team, _) in &mut teams {
            is_unfinished |= budget.share(TUNING.fleet_work, |budget| {
                team.improve(usize::MAX, budget);
                budget.spend(1).is_err()
            });
        }
    }
    for (team, act) in teams {
        act.tracks.iter_mut().zip(team.occupants).for_each(|(track, occupant)| *track = occupant.track);
    }
}
