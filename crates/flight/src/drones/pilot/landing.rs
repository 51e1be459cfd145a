//! Landing. It asks nothing of the planners, which a Ctrl-C stops first.

use hplan_swarm::Executor;
use hplan_world::{Link, Point, Segment, UNREACHABLE, Vertex, spread};

use super::{Drone, Pilot, Stage, VERTICAL_SPEED};
use crate::Curve;
use crate::drones::board::Command;

/// The firmware's descent is this much faster at its middle than on average.
const PEAK_TO_MEAN: f64 = 2.2;
/// A drone this near the ground is on it.
const TOUCHDOWN_M: f64 = 0.1;
const TOUCHDOWN_S: f64 = 0.5;
const SEARCH_PERIOD_S: f64 = 0.25;

impl Pilot {
    /// Stops the fleet, and lands each drone where it is or at the nearest free place.
    pub fn land_all(&mut self) {
        self.is_landing = !self.is_down();
    }

    /// Takes one drone out of the fleet, and lands it where it is once the space below is clear.
    pub fn land(&mut self, index: usize) -> Result<(), String> {
        let drone = &self.drones[index];
        let down = drone.column(drone.reference.end());
        if matches!(drone.stage, Stage::Flying(_) | Stage::Parked) && !self.is_free_below(index, down.from) {
            return Err(format!("{}: something is below it; send it elsewhere first", drone.member.name));
        }
        self.withdraw(index);
        Ok(())
    }

    fn is_free_below(&self, index: usize, point: Point) -> bool {
        let down = self.drones[index].column(point);
        let is_taken = |(other, drone): (usize, &Drone)| {
            let conflicts = |it| self.problem.world().spacing().conflict(&down, &it);
            other != index && drone.is_coming_down() && drone.columns().any(conflicts)
        };
        !self.is_obstructed(down.from, down.to)
            && !self.is_closed(&down)
            && self.in_the_way(index, &down).is_none()
            && !self.drones.iter().enumerate().any(is_taken)
    }

    /// The height of whatever is below `point`.
    fn ground_below(&self, index: usize, point: Point) -> f64 {
        let down = self.drones[index].column(point);
        let mut stops = (0..=50).map(|n| down.to - down.direction() * (f64::from(n) / 50.0));
        stops.find(|&stop| !self.is_obstructed(point, stop)).unwrap_or(down.to).z
    }

    fn whereabouts(&self, index: usize) -> Point {
        let planned = self.drones[index].reference.at(self.now_s).position;
        self.fresh_pose(index).map_or(planned, |pose| pose.position)
    }

    fn descend(&mut self, index: usize) {
        let from = self.whereabouts(index);
        // One that hears no poses drifts further with every second.
        let slowness = if self.drones[index].is_blind { 1.0 } else { PEAK_TO_MEAN };
        let height_m = self.ground_below(index, from);
        let top_m = from.z.max(self.drones[index].reference.at(self.now_s).position.z);
        let duration_s = (slowness * (top_m - height_m) / VERTICAL_SPEED).clamp(1.0, 30.0);
        self.commands.push((index, Command::Land { height_m, duration_s }));
        let drone = &mut self.drones[index];
        drone.space.extend([from, drone.reference.end()].map(|top| drone.column(top)));
        drone.needs_boxes = true;
        // A trajectory that is on its way starts first.
        drone.stage =
            Stage::Descending { until_s: self.now_s + self.dynamics.step_s / 2.0 + duration_s + TOUCHDOWN_S };
    }

    pub(super) fn go_on_landing(&mut self, index: usize) {
        let drone = &self.drones[index];
        match drone.stage {
            Stage::Withdrawn => {
                // A trajectory that is on its way may yet take it to the end of its curve.
                let ways = [self.whereabouts(index), drone.reference.end()].map(|top| drone.column(top));
                let is_clear = |way: &Segment| !self.is_crossed(index, way, way.from.z - TOUCHDOWN_M);
                // One that was asked to land finishes its curve. One in trouble cannot wait for that.
                let is_ready = drone.trouble.is_some() || self.now_s >= drone.reference.end_s();
                if is_ready && ways.iter().all(is_clear) {
                    self.descend(index);
                }
            }
            Stage::Descending { until_s } if self.now_s >= until_s => self.drones[index].stage = Stage::Lost,
            _ => {}
        }
        if self.drones[index].stage == Stage::Lost
            && let Some(seen) = self.fresh_pose(index).map(|pose| pose.position)
        {
            let above = Point::new(seen.x, seen.y, self.drones[index].reference.end().z.max(seen.z));
            if seen.z <= self.ground_below(index, above) + TOUCHDOWN_M {
                self.drones[index].enter(Stage::Grounded, vec![Segment::at(seen)]);
                self.commands.push((index, Command::Arm(false)));
            }
        }
    }

    pub(super) fn land_fleet(&mut self, executor: &mut Executor) {
        for index in 0..self.drones.len() {
            if matches!(self.drones[index].stage, Stage::Boarding | Stage::Arming { .. }) {
                self.withdraw(index);
            }
        }
        if self.flight.is_some() {
            self.end_flight(executor);
        } else if self.now_s >= self.next_search_s {
            self.next_search_s = self.now_s + SEARCH_PERIOD_S;
            self.land_parked();
        }
        self.is_landing = self.flight.is_some() || !self.is_down();
        if !self.is_landing {
            self.closed.clear();
        }
    }

    /// Holds the fleet, and takes it from the executor once it is at rest.
    fn end_flight(&mut self, executor: &mut Executor) {
        executor.hold();
        let is_at_rest = |drone: &Drone| match drone.stage {
            Stage::Flying(robot) => {
                executor.track(robot).is_none_or(|track| track.last_step() <= executor.step())
                    && self.now_s >= drone.reference.end_s()
            }
            _ => true,
        };
        if self.drones.iter().all(is_at_rest) {
            self.flight = None;
            for drone in self.drones.iter_mut().filter(|drone| matches!(drone.stage, Stage::Flying(_))) {
                drone.enter(Stage::Parked, vec![Segment::at(drone.reference.end())]);
            }
        }
    }

    fn land_parked(&mut self) {
        let is_hovering =
            |drone: &Drone| drone.stage == Stage::Parked && self.now_s >= drone.reference.end_s();
        let mut hovering: Vec<usize> =
            (0..self.drones.len()).filter(|&it| is_hovering(&self.drones[it])).collect();
        for &index in &hovering {
            self.drones[index].space = vec![Segment::at(self.drones[index].reference.end())];
        }
        hovering.retain(|&index| {
            let point = self.drones[index].reference.end();
            let is_free = self.is_free_below(index, point);
            if is_free {
                self.descend(index);
            }
            !is_free
        });
        hovering.retain(|&index| !self.step_aside(index));
        let will_change = |(index, drone): (usize, &Drone)| {
            matches!(drone.stage, Stage::Climbing | Stage::Parked | Stage::Descending { .. })
                && !hovering.contains(&index)
        };
        if !self.drones.iter().enumerate().any(will_change) {
            self.force_landing(&hovering);
        }
    }

    /// A fleet must come down even with no free place left: through closed boxes first, and failing
    /// that onto whatever is below, the lowest drone first.
    fn force_landing(&mut self, hovering: &[usize]) {
        let height = |&index: &usize| self.drones[index].reference.end().z;
        let Some(lowest) = hovering.iter().copied().min_by(|a, b| height(a).total_cmp(&height(b))) else {
            return;
        };
        if !self.closed.is_empty() {
            tracing::warn!("the closed boxes leave no place to land, so the fleet lands through them");
            self.closed.clear();
            return;
        }
        let why = "it has no free place to land, and comes down where it is";
        tracing::error!("{:?}: {why}", self.drones[lowest].member.name);
        self.drones[lowest].trouble = Some(why.into());
        self.descend(lowest);
    }

    /// Sends a hovering drone to the nearest vertex with nothing below it, if there is a way.
    fn step_aside(&mut self, index: usize) -> bool {
        let Some(path) = self.way_aside(index) else { return false };
        let from_s = self.now_s + 2.0 * self.upload_s();
        let curve = Curve::along(&path, from_s + self.dynamics.step_s, &self.dynamics);
        let drone = &mut self.drones[index];
        let moves = path.windows(2).map(|pair| Segment::new(pair[0], pair[1]));
        drone.space = moves.chain([drone.column(curve.end())]).collect();
        self.send_curve(index, &curve, from_s);
        true
    }

    fn way_aside(&self, index: usize) -> Option<Vec<Point>> {
        let (world, from) = (self.problem.world(), self.drones[index].reference.end());
        let roadmap = world.roadmap();
        // It may cross a box that it is in already.
        let closed: Vec<_> = self.closed.iter().filter(|it| !world.enters(&Segment::at(from), it)).collect();
        let is_clear = |from, to| {
            let motion = Segment::new(from, to);
            self.in_the_way(index, &motion).is_none() && !closed.iter().any(|it| world.enters(&motion, it))
        };
        let is_clear = &is_clear;
        let next = |a: Vertex| {
            roadmap
                .neighbours(a)
                .iter()
                .copied()
                .filter(move |&b| is_clear(roadmap.point(a), roadmap.point(b)))
        };
        let mut links: Vec<Link> = world.links(&from);
        links.retain(|link| is_clear(from, roadmap.point(link.vertex)));
        let (mut distance, mut found) = (vec![UNREACHABLE; roadmap.points().len()], None);
        spread(&mut distance, links.iter().copied(), next, |vertex, _| {
            found = self.is_free_below(index, roadmap.point(vertex)).then_some(vertex);
            found.is_none()
        });
        let (mut vertex, mut back) = (found?, Vec::new());
        loop {
            let steps = distance[vertex as usize];
            if let Some(link) = links.iter().find(|link| (link.vertex, link.steps) == (vertex, steps)) {
                return Some(world.along(&from, link).chain(back.into_iter().rev()).collect());
            }
            back.push(roadmap.point(vertex));
            vertex = next(vertex).find(|&before| distance[before as usize] < steps)?;
        }
    }
}
