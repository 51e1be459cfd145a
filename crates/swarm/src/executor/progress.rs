//! Noticing robots that get no closer, joining cells to free them, and saying who blocks whom.

use std::fmt;

use hplan_cells::{Cell, Navigator, shortest_way};
use hplan_world::{Bounds, Point, Segment, Steps, show};

use super::robot::{Headway, Robot};
use super::{Executor, RobotId};
use crate::wire::{Ending, Plan};

/// Blocked or refused rounds after which cells are joined, and again after each as many more.
const SETBACKS_TO_JOIN: u32 = 3;
/// Rounds with a plan but no gain, beyond the plan's own length, that count as much.
const VAIN_ROUNDS_TO_JOIN: u32 = 12;
/// Rounds in a queue that count as much.
const QUEUED_ROUNDS_TO_JOIN: u32 = 30;
/// Cells part when the robot that they were joined for has left them, or got this much closer.
const GAIN_TO_PART: Steps = 6;
/// Cells are joined only as far as they then hold no more robots than this. One round's search for
/// more would take too long.
const MAX_JOINT_ROBOTS: u32 = 300;
/// After this many fruitless rescues, two cells are joined whatever they hold.
const RESCUES_TO_OVERFILL: u32 = 4;
/// Rounds without any gain by any robot after which the fleet is stuck.
const PATIENCE: Steps = 150;
/// A robot that has gained nothing for this many rounds is reported as waiting.
const WAITING_AFTER: u32 = 5;
/// A robot's troubles are forgotten only after it has been idle for this many rounds: two that take
/// turns at pushing each other off their goals are stuck too.
const SETTLED_AFTER: u32 = 20;
/// The robots named in one report.
const MAX_REPORTED: usize = 20;

/// A robot that cannot go on, and the robots that rest on its way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Blockage {
    /// Its name.
    pub robot: String,
    /// Where it is, or is waiting to appear.
    pub position: Point,
    /// Their names.
    pub blockers: Vec<String>,
    cause: &'static str,
}

impl fmt::Display for Blockage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "robot {} at {} {}", self.robot, show(&self.position), self.cause)?;
        if self.blockers.is_empty() { Ok(()) } else { write!(formatter, " {}", self.blockers.join(", ")) }
    }
}

/// The fleet has stopped getting anywhere.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stuck {
    /// The last step at which any robot got closer.
    pub since_step: Steps,
    /// The first of the robots that have not arrived.
    pub blockages: Vec<Blockage>,
    /// How many have not.
    pub unfinished: usize,
}

impl fmt::Display for Stuck {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "no robot has got closer to its goal since step {}", self.since_step)?;
        self.blockages.iter().try_for_each(|blockage| write!(formatter, "\n  {blockage}"))?;
        match self.unfinished - self.blockages.len() {
            0 => Ok(()),
            more => write!(formatter, "\n  and {more} more"),
        }
    }
}

impl std::error::Error for Stuck {}

/// How the fleet is doing just now.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// The robots in each cell.
    pub cell_loads: Vec<u32>,
    /// θ for each cell.
    pub influx_limits: Vec<u32>,
    /// By how many robots the last routing exceeded those.
    pub influx_excess: u32,
    /// How many robots have not got closer for several rounds.
    pub waiting: usize,
    /// The first of them.
    pub blockages: Vec<Blockage>,
    /// The steps ahead for which tracks are committed.
    pub committed_steps: Steps,
    /// The closed boxes.
    pub no_fly: Vec<Bounds>,
    /// Whether the fleet is held.
    pub is_held: bool,
}

impl Executor {
    /// Whether `plan` finds its robot closer to its goal than ever.
    pub(super) fn is_gain(&self, plan: &Plan) -> bool {
        let best = self.robot(plan.robot).and_then(|robot| robot.headway.best);
        plan.to_go.is_some_and(|to_go| best.is_none_or(|best| to_go < best))
    }

    /// `others_gain` says whether any robot of the same cell does.
    pub(super) fn note_headway(&mut self, plan: &Plan, is_admitted: bool, others_gain: bool) {
        let is_gain = self.is_gain(plan);
        let step = self.step();
        let (Some(Some(robot)), Some(track)) =
            (self.robots.get_mut(plan.robot as usize), self.airspace.track(plan.robot))
        else {
            return;
        };
        if robot.is_idle(track) && plan.ending == Ending::Goal {
            robot.headway.best = Some(0);
            return;
        }
        // One that has left its goal to let traffic by is not stuck for as long as that traffic flows.
        if robot.headway.best == Some(0) && robot.goals.is_empty() && others_gain {
            return;
        }
        if is_gain {
            robot.headway = Headway { best: plan.to_go, ..Headway::default() };
            self.last_progress = step;
        }
        let headway = &mut robot.headway;
        headway.waited += 1;
        match plan.ending {
            Ending::Goal | Ending::Gate(_) if is_admitted => {
                headway.vain += 1;
                headway.longest_plan = headway.longest_plan.max(track.points.len() as Steps);
            }
            Ending::Queued if is_admitted => {}
            _ => headway.setbacks += 1,
        }
    }

    /// Parts cells that no longer need to be joined, and joins those around stuck robots.
    pub(super) fn review_regions(&mut self) {
        for (id, robot) in (0..).zip(&mut self.robots).filter_map(|(id, robot)| Some((id, robot.as_mut()?))) {
            let is_idle = self.airspace.track(id).is_some_and(|track| robot.is_idle(track));
            robot.headway.rested = if is_idle { robot.headway.rested + 1 } else { 0 };
            if robot.headway.rested > SETTLED_AFTER {
                robot.headway = Headway { best: Some(0), ..Headway::default() };
            }
        }
        let (robots, airspace) = (&self.robots, &self.airspace);
        self.regions.part(|id, lead| {
            let Some((robot, track)) = robots[id as usize].as_ref().zip(airspace.track(id)) else {
                return false;
            };
            let has_gained = robot.headway.best.is_some_and(|best| best + GAIN_TO_PART <= robot.rescued_from);
            let is_through = has_gained
                || robot.is_idle(track)
                || robot.standing.is_none_or(|standing| standing.owner != lead);
            robot.headway.rescues > 0 || (!is_through && robot.since <= robot.rescued_at)
        });
        let settings = self.problem.settings();
        let rounds_per_step = (settings.step_s / settings.delta_l_s).ceil() as u32;
        // Rounds overlap when answers are slow, and each repeats the last one's failure.
        let rounds_per_try = rounds_per_step * self.pacing.steps_between_answers().min(4);
        for id in 0..self.robots.len() as RobotId {
            let Some(Headway { waited, setbacks, vain, longest_plan, rescues, .. }) =
                self.robot(id).map(|r| r.headway)
            else {
                continue;
            };
            let vain = vain.saturating_sub(2 * longest_plan * rounds_per_step);
            let deserved =
                setbacks / SETBACKS_TO_JOIN + vain / VAIN_ROUNDS_TO_JOIN + waited / QUEUED_ROUNDS_TO_JOIN;
            if deserved / rounds_per_try > rescues {
                self.rescue(id);
            }
        }
    }

    /// Joins the robot's cells with the next on its way and with those of the robots that block it;
    /// or, if that has been done, with all their neighbours.
    fn rescue(&mut self, id: RobotId) {
        let Some(standing) = self.robot(id).and_then(|robot| robot.standing) else { return };
        let lead = self.regions.lead_of(self.partition.cell_of(standing.anchor));
        let is_new = |cell: &Cell| self.regions.lead_of(*cell) != lead;
        let way = self.way_ahead(id);
        let outside = way.iter().position(|point| is_new(&self.partition.cell_at(point)));
        let near = &way[..outside.map_or(way.len(), |outside| outside + 1)];
        let anchors =
            self.blockers(id, near).into_iter().filter_map(|other| Some(self.robot(other)?.standing?.anchor));
        let on_way = near.iter().map(|point| self.partition.cell_at(point));
        let mut cells: Vec<Cell> =
            anchors.map(|anchor| self.partition.cell_of(anchor)).chain(on_way).filter(is_new).collect();
        let was_tried = self.robot(id).is_some_and(|robot| robot.headway.rescues > 0);
        if cells.is_empty() || was_tried {
            cells.extend(
                self.regions
                    .cells_of(lead)
                    .flat_map(|cell| self.partition.cell_neighbours(cell))
                    .filter(is_new),
            );
        }
        let is_desperate = self.robot(id).is_some_and(|robot| robot.headway.rescues >= RESCUES_TO_OVERFILL);
        let mut cells = self.those_that_fit(lead, &cells, is_desperate);
        self.log.stats.cells_joined += u64::from(!cells.is_empty());
        cells.push(lead);
        self.regions.join(&cells, id);
        let step = self.step();
        if let Some(robot) = self.robot_mut(id) {
            robot.headway.rescues += 1;
            (robot.rescued_at, robot.rescued_from) = (step, robot.headway.best.unwrap_or(0));
        }
    }

    /// The leads of the first of `cells` for whose robots there is room beside those of `lead`.
    /// In a desperate case a lone cell has room for one more, however full.
    fn those_that_fit(&self, lead: Cell, cells: &[Cell], is_desperate: bool) -> Vec<Cell> {
        let load = |lead| self.regions.cells_of(lead).map(|cell| self.log.loads[cell as usize]).sum::<u32>();
        let (mut leads, mut robots) = (Vec::new(), load(lead));
        for other in cells.iter().map(|&cell| self.regions.lead_of(cell)) {
            let is_only_hope = is_desperate && leads.is_empty() && self.regions.joined(lead).len() <= 1;
            if !leads.contains(&other) && (is_only_hope || robots + load(other) <= MAX_JOINT_ROBOTS) {
                robots += load(other);
                leads.push(other);
            }
        }
        leads
    }

    /// The points of a shortest way from where the robot stands to its goal; none if there is none.
    fn way_ahead(&self, id: RobotId) -> Vec<Point> {
        let Some((standing, goal)) =
            self.robot(id).and_then(|robot| robot.standing).and_then(|s| Some((s, s.goal?)))
        else {
            return Vec::new();
        };
        let no_fly = &self.zones.no_fly;
        let approaches = Navigator::approaches(&self.partition, self.kind_of(id), &goal, no_fly);
        let Some(way) = shortest_way(&self.partition, no_fly, standing.anchor, &approaches) else {
            return Vec::new();
        };
        let between = way.into_iter().map(|vertex| self.partition.point(vertex));
        [standing.position].into_iter().chain(between).chain([goal]).collect()
    }

    fn blockers(&self, id: RobotId, way: &[Point]) -> Vec<RobotId> {
        let mut blockers = Vec::new();
        for motion in way.windows(2).map(|pair| Segment::new(pair[0], pair[1])) {
            let fresh: Vec<RobotId> = self
                .airspace
                .resting_on(id, &motion)
                .filter(|other| *other != id && !blockers.contains(other))
                .collect();
            blockers.extend(fresh);
        }
        blockers
    }

    fn blockage(&self, id: RobotId, robot: &Robot) -> Option<Blockage> {
        let position = self
            .airspace
            .track(id)
            .map(|track| track.at(self.step()))
            .or(robot.entry.map(|entry| entry.0))?;
        let way = if robot.entry.is_some() { vec![position; 2] } else { self.way_ahead(id) };
        let mut blockers = self.blockers(id, &way);
        // Robots that cannot pass each other take turns at being pushed out of the way.
        if blockers.is_empty() && robot.headway.rescues > 0 {
            let owner = |robot: &Robot| robot.standing.map(|standing| standing.owner);
            let rivals = self.fleet().filter(|&(other, rival)| {
                other != id && rival.headway.waited > 0 && owner(rival) == owner(robot)
            });
            blockers.extend(rivals.map(|(other, _)| other));
        }
        let names = blockers.into_iter().filter_map(|other| Some(self.robot(other)?.name.clone()));
        let blockers: Vec<String> = names.take(if robot.failures > 0 { 0 } else { 5 }).collect();
        let cause = match () {
            () if robot.failures > 0 => "does not move when told to",
            () if !blockers.is_empty() => "is blocked by",
            () if way.is_empty() || robot.entry.is_some() => "has no open way",
            () => "has a clear way, but gets no plan",
        };
        Some(Blockage { robot: robot.name.clone(), position, blockers, cause })
    }

    /// How many unfinished robots `is_wanted` picks, and why the first of them cannot go on.
    fn blockages(&self, is_wanted: impl Fn(&Robot) -> bool) -> (usize, Vec<Blockage>) {
        let robots: Vec<_> =
            self.fleet().filter(|&(id, robot)| !self.is_idle(id, robot) && is_wanted(robot)).collect();
        let first = robots.iter().take(MAX_REPORTED).filter_map(|&(id, robot)| self.blockage(id, robot));
        (robots.len(), first.collect())
    }

    /// Who blocks whom, once no robot has got closer to its goal for a long time.
    pub fn stuck(&self) -> Option<Stuck> {
        let idle_steps = self.step() - self.last_progress;
        let patience = PATIENCE * self.pacing.steps_between_answers();
        if self.is_held || idle_steps <= patience || self.is_done() {
            return None;
        }
        let longest_plan = self.fleet().map(|(_, robot)| robot.headway.longest_plan).max()?;
        (idle_steps > patience + 2 * longest_plan).then(|| {
            let (unfinished, blockages) = self.blockages(|_| true);
            Stuck { since_step: self.last_progress, blockages, unfinished }
        })
    }

    /// How the fleet is doing just now.
    pub fn health(&self) -> Health {
        let is_late = |robot: &Robot| robot.entry.is_some_and(|(_, step)| step + WAITING_AFTER < self.step());
        let (waiting, blockages) = self.blockages(|robot| {
            !self.is_held
                && (robot.headway.waited > WAITING_AFTER
                    || robot.halted_until > self.step()
                    || is_late(robot))
        });
        Health {
            cell_loads: self.log.loads.clone(),
            influx_limits: self.limits.clone(),
            influx_excess: self.influx_excess,
            waiting,
            blockages,
            committed_steps: self.pacing.committed() - self.step(),
            no_fly: self.zones.no_fly.boxes().to_vec(),
            is_held: self.is_held,
        }
    }
}
