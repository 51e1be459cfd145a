//! A planning round: what each planner is told.

use hplan_cells::{Cell, Partition};
use hplan_world::{Bounds, Method, Point, Routing, Segment, Steps, Track, Vector};
use rustc_hash::FxHashSet;

use super::airspace::Airspace;
use super::buckets::Bucket;
use super::robot::Standing;
use super::stops::keep_out;
use super::{Executor, RobotId};
use crate::cell::region;
use crate::free::guide::goals_passed;
use crate::free::{is_ample, spare_work};
use crate::tuning::TUNING;
use crate::wire::{Ending, MAX_BOXES, MAX_LATER_GOALS, Round, Sighting, Task, View};

/// Where the robots of a cell can meet others, on its links and gates too.
#[derive(Debug)]
pub(super) struct Surroundings {
    buckets: Vec<Bucket>,
    bounds: Option<Bounds>,
    /// The cells that its gates lead to.
    pub(super) neighbours: Vec<Cell>,
}

impl Surroundings {
    pub(super) fn new(airspace: &Airspace, partition: &Partition, cell: Cell) -> Self {
        let (world, vertices) = (partition.world(), partition.vertices_of(cell));
        let points = vertices.iter().map(|&vertex| &partition.points()[vertex as usize]);
        let reach = Vector::repeat(world.link_reach_m());
        let around = |&point| airspace.buckets().of(&Segment::at(point).bounds().grown(reach));
        let mut buckets: Vec<Bucket> = points.clone().flat_map(around).collect();
        buckets.sort_unstable();
        buckets.dedup();
        let mut seen = FxHashSet::default();
        Self {
            buckets,
            neighbours: partition.cell_neighbours(cell).filter(|&other| seen.insert(other)).collect(),
            bounds: Bounds::around(points).map(|bounds| bounds.grown(reach + world.spacing().reach())),
        }
    }
}

impl Executor {
    pub(super) fn begin_round(&mut self, now_s: f64) -> Round {
        let round = self.pacing.begin_round(now_s);
        if round.is_multiple_of(self.pacing.rounds_per_turn()) {
            self.review_regions();
        }
        let avoid = [self.around_halted_robots(), self.around_standing_movers(now_s)].concat();
        let views = self.take_turns((round, now_s), &avoid);
        views.iter().for_each(|view| self.pacing.expect_answer(view.cell, view.from_step));
        // Routes are only advice, so boxes around the held motions are exact enough for the router.
        let (world, no_fly) = (self.problem.world(), &self.zones.no_fly);
        let held = no_fly.held().iter().map(|motion| keep_out(world, &motion.bounds()));
        let boxes = no_fly.boxes().iter().copied().chain(avoid).chain(held).collect();
        let fleet = self.ask_router(round, now_s, boxes);
        Round { views, fleet }
    }

    /// For each halted robot, the box that others' bodies would enter if they conflicted with it.
    fn around_halted_robots(&self) -> Vec<Bounds> {
        let halted = self.fleet().filter(|(_, robot)| robot.is_halted(self.step()));
        let places = halted.filter_map(|(id, _)| Some(Segment::at(self.airspace.track(id)?.end())));
        places.map(|place| keep_out(self.problem.world(), &place.bounds())).take(MAX_BOXES).collect()
    }

    /// The robots whose tracks may come near those that `cell` plans for, its own among them.
    pub(super) fn robots_around(&self, cell: Cell) -> Vec<RobotId> {
        let around = self.regions.cells_of(cell).map(|cell| &self.surroundings[cell as usize]);
        let mut near =
            self.airspace.buckets().robots_in(around.clone().flat_map(|around| &around.buckets).copied());
        near.retain(|&id| {
            around
                .clone()
                .filter_map(|around| around.bounds)
                .any(|bounds| self.airspace.may_enter(id, &bounds))
        });
        near
    }

    /// Whether cells have time to improve plans that will do, if `joined` cells share theirs.
    pub(super) fn has_spare_time(&self, joined: usize) -> bool {
        match self.flies_freely() {
            true => spare_work(&self.partition, joined) > 0,
            false => self.robot_count() <= TUNING.small_fleet || self.partition.cell_count() == 1,
        }
    }

    /// Whether a robot is on its way, on a track that need not be extended yet.
    fn is_cruising(&self, id: RobotId, from_step: Steps) -> bool {
        match self.robot(id).and_then(|robot| robot.ending).zip(self.airspace.track(id)) {
            Some((Ending::Goal | Ending::Gate(_), track)) => track.points.len() > 1,
            Some((Ending::Horizon, track)) if self.flies_freely() => {
                is_ample(&self.space(), track, from_step)
            }
            Some((Ending::Horizon, track)) => track.last_step() >= from_step + TUNING.renewal,
            _ => false,
        }
    }

    /// What `cell` is told of the robots that it has `owned`, unless it has nothing to do.
    pub(super) fn view(
        &self,
        round: u64,
        cell: Cell,
        mut owned: Vec<RobotId>,
        (avoid, movers): (&[Bounds], &[Sighting]),
    ) -> Option<View> {
        let contested = self.contested.iter().filter(|(_, occupant)| owned.binary_search(occupant).is_ok());
        let keep_clear: Vec<Point> = contested.map(|&(point, _)| point).collect();
        let (from_step, joined) = (self.pacing.committed(Some(cell)), self.regions.joined(cell));
        let is_idle = |id: RobotId| {
            self.robot(id).is_none_or(|robot| self.is_idle(id, robot) && !self.is_threatened(id))
        };
        let is_waiting = |id: &RobotId| {
            let patience = if self.flies_freely() { 1 } else { TUNING.long_wait };
            self.robot(*id).is_some_and(|robot| robot.progress.waited > patience) && !is_idle(*id)
        };
        // Paths that could not be improved are tried less often, and so are long ones, which take long to set up.
        let longest = owned.iter().filter_map(|&id| Some(self.airspace.track(id)?.points.len())).max();
        let is_confirmed = owned.iter().all(|&id| self.robot(id).is_some_and(|robot| robot.is_confirmed));
        let period = longest.unwrap_or(0) as u64 / u64::from(TUNING.window)
            + if is_confirmed { TUNING.turns } else { 1 };
        let sits_out = !self.flies_freely()
            && !(round + u64::from(cell)).is_multiple_of(period)
            && owned.iter().all(|&id| is_idle(id) || self.is_cruising(id, from_step));
        // A cell with no time to improve them is shown those that are well on their way as outsiders.
        let has_spare_time = self.has_spare_time(joined.len());
        if !has_spare_time && keep_clear.is_empty() && !owned.iter().any(is_waiting) {
            owned.retain(|&id| !self.is_cruising(id, from_step));
        }
        if keep_clear.is_empty() && (sits_out || owned.iter().all(|&id| is_idle(id))) {
            return None;
        }
        let mut robots: Vec<Task> = owned.iter().filter_map(|&id| self.task(id, from_step)).collect();
        robots.sort_by_key(|task| (is_idle(task.robot), task.since));
        let halos = self.halos(cell, robots.iter().filter(|task| !is_idle(task.robot)));
        let all = Bounds::around(halos.iter().flat_map(|halo| [&halo.min, &halo.max]));
        let mut near = all.map(|all| self.airspace.buckets().robots_near(&all)).unwrap_or_default();
        near.retain(|&id| halos.iter().any(|halo| self.airspace.may_enter(id, halo)));
        if self.flies_freely() {
            near.extend(self.robots_around(cell));
        }
        near.extend(self.overlooked.get(&cell).into_iter().flatten());
        near.sort_unstable();
        near.dedup();
        let outsider = |id: RobotId| Some((self.kind_of(id), self.track_since(id, from_step)?));
        let outsiders = near.into_iter().filter(|id| owned.binary_search(id).is_err());
        let (kinds, reserved) = outsiders.filter_map(outsider).unzip();
        let (changes, no_fly) = (self.changes(cell, &robots, movers), &self.zones.no_fly);
        let is_routed = self.problem.settings().routing != Routing::Greedy;
        Some(View {
            flight: self.flight,
            round,
            cell,
            joined: joined.to_vec(),
            from_step,
            robots,
            reserved,
            kinds,
            stride: self.pacing.steps_between_answers(Some(cell)),
            has_spare_time,
            expects_routes: self.review.answered > 0 && self.review.answered + TUNING.turns >= round,
            closed: (0..)
                .zip(&self.limits)
                .filter(|&(_, &limit)| limit == 0 && is_routed)
                .map(|(cell, _)| cell)
                .collect(),
            keep_clear,
            no_fly: no_fly.boxes()[no_fly.solid() - changes.solid..].to_vec(),
            held: no_fly.held().to_vec(),
            avoid: avoid.to_vec(),
            changes,
        })
    }

    /// The boxes in which `cell` plans for its `moving` robots, and so must be shown the others.
    fn halos<'a>(&self, cell: Cell, moving: impl Iterator<Item = &'a Task>) -> Vec<Bounds> {
        let (world, joined) = (self.problem.world(), self.regions.joined(cell));
        if !self.flies_freely() {
            let has_gates = self.problem.settings().method == Method::Paper && joined.len() <= 1;
            let moves = if has_gates { 1 } else { region::halo(world) };
            let depth = Vector::repeat(f64::from(moves) * world.roadmap().spacing());
            let bounds =
                self.regions.cells_of(cell).filter_map(|cell| self.surroundings[cell as usize].bounds);
            return bounds.map(|bounds| bounds.grown(depth)).collect();
        }
        moving.map(|task| self.range_of(cell, task, &task.route)).collect()
    }

    /// What a planner needs of a robot's track from `step` on. A curve is shaped by earlier points too.
    fn track_since(&self, id: RobotId, step: Steps) -> Option<Track> {
        let track = self.airspace.track(id)?;
        Some(if self.flies_freely() { track.curve_since(step) } else { track.since(step) })
    }

    fn task(&self, id: RobotId, from_step: Steps) -> Option<Task> {
        let (robot, track) = self.robot(id).zip(self.airspace.track(id))?;
        let Standing { anchor, free_from, goal, stays, .. } = robot.standing?;
        let later_goals = self.flies_freely().then(|| {
            let next = goals_passed(track, self.step() + 1..free_from, robot.goals.iter());
            robot.goals.iter().skip(next + 1).take(MAX_LATER_GOALS).copied().collect()
        });
        Some(Task {
            robot: id,
            ticket: robot.ticket,
            track: self.track_since(id, from_step)?,
            free_from,
            anchor,
            goal,
            later_goals: later_goals.unwrap_or_default(),
            stays,
            route: robot.route.clone(),
            shunned: if robot.route.is_empty() { Vec::new() } else { robot.shunned.clone() },
            is_new: matches!(robot.ending, None | Some(Ending::Refused)),
            since: robot.since,
            waited: if self.is_idle(id, robot) { 0 } else { robot.progress.waited },
        })
    }
}
