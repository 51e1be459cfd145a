//! Stopping robots, for a hold, a closed box or a drone in trouble. No stop waits for the committed
//! stretch or asks a planner: tracks are cut, and their tickets change, which voids every plan that
//! is still on its way.

use hplan_cells::NoFly;
use hplan_world::{Bounds, Point, Segment, Shape, Spacing, Span, Steps, Vector, World};

use super::airspace::Setback;
use super::commands::require_name;
use super::{Event, Executor, Refusal, RobotId};
use crate::free::space::Space;
use crate::wire::{MAX_BOXES, MAX_RESERVED};

/// The robots and goals that are checked against closed space in one slice.
const CHECKS_PER_SLICE: usize = 512;

/// The box that a robot's body enters whenever it would conflict with one whose centre is in `centres`.
pub(super) fn keep_out(world: &World, centres: &Bounds) -> Bounds {
    let reach = world.spacing().reach();
    let margin = (reach - world.body_extents()).sup(&Vector::zeros());
    // A round body does not reach into the corners of a box-shaped separation, so it is not counted on.
    let corner = Segment::at(Point::from(reach * 0.999));
    let misses_corners = matches!(world.spacing(), Spacing::Swept(Shape::Box(_)))
        && !world.enters(&corner, &Segment::at(Point::origin()).bounds().grown(margin));
    centres.grown(if misses_corners { reach } else { margin })
}

impl Executor {
    /// Stops every robot at the end of the step under way, until [`Executor::resume`]. In free flight
    /// they begin to brake then.
    pub fn hold(&mut self) {
        if self.held_from.is_none() {
            let everyone: Vec<RobotId> = self.fleet().map(|(id, _)| id).collect();
            self.held_from = Some(self.steps_begun());
            self.hold_back(&everyone, self.steps_begun(), Setback::Stop);
        }
    }

    /// While the fleet is held, the step from which every track is at rest.
    #[doc(hidden)]
    pub fn held_from(&self) -> Option<Steps> {
        self.held_from
    }

    /// Lets a held fleet go on to its goals.
    pub fn resume(&mut self) {
        (self.held_from, self.last_progress) = (None, self.step());
    }

    /// Closes a box, or moves the one of that name. No robot enters it after the step under way,
    /// those inside leave it, and orders that it makes impossible are aborted. In a large fleet or
    /// on a large roadmap, finding those is spread over the next steps.
    pub fn close_box(&mut self, name: &str, bounds: Bounds) -> Result<(), Refusal> {
        require_name(name)?;
        bounds.flaw().map_or(Ok(()), |flaw| Err(Refusal::Invalid(flaw)))?;
        if self.closed_boxes().len() >= MAX_BOXES {
            return Err(Refusal::Invalid(format!("{MAX_BOXES} boxes are closed, which is the limit")));
        }
        self.zones.set_box(name, Some(bounds));
        self.keep_out_of(
            &NoFly::unlisted(self.partition.clone(), vec![bounds], Vec::new()),
            self.steps_begun(),
        );
        Ok(())
    }

    /// The boxes that are closed.
    pub fn closed_boxes(&self) -> &[Bounds] {
        &self.zones.closed.boxes()[self.zones.closed.solid()..]
    }

    /// Those, after the boxes of the obstacles that have appeared in flight.
    #[doc(hidden)]
    pub fn closed_space(&self) -> &[Bounds] {
        self.zones.closed.boxes()
    }

    /// Opens a closed box again.
    pub fn open_box(&mut self, name: &str) -> Result<(), Refusal> {
        require_name(name)?;
        self.last_progress = self.step();
        let was_closed = self.zones.set_box(name, None);
        self.check_orders();
        was_closed.then_some(()).ok_or_else(|| Refusal::Invalid(format!("no box called {name} is closed")))
    }

    /// Reserves space for a drone that cannot be planned for, in place of any that it had. A robot
    /// of that name leaves the fleet in the same call.
    ///
    /// The drone may be anywhere on `held` at any time, and no robot makes a move that conflicts
    /// with that. One that is in conflict already is *pinned*: it keeps its goals, and stays where
    /// it is until the reservation changes. `wanted` holds positions that the drone will need. No
    /// robot comes near them, and those that are near are planned away.
    ///
    /// Moves are taken back even in the step under way, as drones fly behind their tracks. Orders
    /// with a goal in either space are aborted.
    #[doc(hidden)]
    pub fn reserve(&mut self, name: &str, held: &[Segment], wanted: &[Bounds]) -> Result<(), Refusal> {
        require_name(name)?;
        let (world, invalid) = (self.problem.world(), |why: String| Err(Refusal::Invalid(why)));
        if world.spacing() == Spacing::Point {
            return invalid("point robots have no shape to reserve space for".into());
        }
        let ends = held.iter().flat_map(|motion| [motion.from, motion.to]);
        let mut given = ends.map(|end| Segment::at(end).bounds()).chain(wanted.iter().copied());
        // What planners are sent must be sound too, or they would refuse every view.
        let flaw = given.find_map(|bounds| bounds.flaw().or_else(|| keep_out(world, &bounds).flaw()));
        flaw.map_or(Ok(()), invalid)?;
        let size = |space: &NoFly| space.boxes().len() + space.held().len();
        let old = self.zones.reservation(name);
        let others = size(&self.zones.no_fly) - size(&self.zones.closed) - old.map_or(0, size);
        if others + held.len() + wanted.len() > MAX_RESERVED {
            return invalid(format!("at most {MAX_RESERVED} motions and boxes can be reserved"));
        }
        let boxes: Vec<Bounds> = wanted.iter().map(|centres| keep_out(world, centres)).collect();
        let is_same = old.is_some_and(|old| (old.boxes(), old.held()) == (&boxes, held));
        if self.by_name.contains_key(name) {
            self.remove_robot(name)?;
        }
        if !is_same {
            let space = NoFly::unlisted(self.partition.clone(), boxes, held.to_vec());
            let old = self.zones.set_reservation(name, Some(space.clone()));
            self.keep_out_of(&space, self.step());
            old.iter().chain([&space]).for_each(|space| self.update_pins(space));
        }
        Ok(())
    }

    /// Lifts the reservation called `name`, if there is one.
    #[doc(hidden)]
    pub fn release(&mut self, name: &str) {
        if self.zones.reservation(name).is_some() {
            self.last_progress = self.step();
            self.zones.set_reservation(name, None).inspect(|old| self.update_pins(old));
        }
    }

    /// Whether no track, from the step under way on, comes near anything reserved for `name`.
    #[doc(hidden)]
    pub fn is_vacated(&self, name: &str) -> bool {
        self.zones.reservation(name).is_none_or(|space| {
            self.robots_near(space).into_iter().all(|id| {
                let is_in = |motion| space.covers(self.problem.world(), self.kind_of(id), &motion);
                !self.motions(id, self.step()).any(|(_, motion)| is_in(motion))
            })
        })
    }

    /// The robots whose tracks may come near `space`, in order.
    fn robots_near(&self, space: &NoFly) -> Vec<RobotId> {
        let boxes = space.boxes().iter().map(|bounds| bounds.grown(self.problem.world().body_extents()));
        let all = boxes.chain(space.held().iter().map(Segment::bounds));
        let mut robots: Vec<RobotId> =
            all.flat_map(|bounds| self.airspace.buckets().robots_near(&bounds)).collect();
        robots.sort_unstable();
        robots.dedup();
        robots
    }

    /// A robot's motions from step `from` on. The last is its rest at the end of its track.
    fn motions(&self, id: RobotId, from: Steps) -> impl Iterator<Item = (Steps, Segment)> {
        // A curve keeps close to the lines between its control points, of which two are behind it.
        let from = from.saturating_sub(if self.flies_freely() { Span::HISTORY } else { 0 });
        self.airspace.track(id).into_iter().flat_map(move |track| {
            (from..=track.last_step().max(from)).filter_map(|step| Some((step, track.motion(step)?)))
        })
    }

    /// Stops the robots that would enter newly closed `space` from step `from` on, and has those
    /// that would stay in it planned again.
    pub(super) fn keep_out_of(&mut self, space: &NoFly, from: Steps) {
        let (world, next) = (self.problem.world().clone(), self.steps_begun());
        let (mut at_once, mut after_this_step, mut braking) = (Vec::new(), Vec::new(), Vec::new());
        for id in self.robots_near(space) {
            let (kind, Some(track)) = (self.kind_of(id), self.airspace.track(id)) else { continue };
            let ends_inside = space.covers(&world, kind, &Segment::at(track.end()));
            if self.flies_freely() {
                match Space::new(&world, space, &[]).trespass(kind, track, next) {
                    Some(step) => braking.push((id, step)),
                    None if ends_inside => {
                        self.robot_mut(id).into_iter().for_each(|robot| robot.ending = None)
                    }
                    None => {}
                }
                continue;
            }
            let trespass = self.motions(id, from).find(|(_, motion)| space.forbids(&world, kind, motion));
            match trespass {
                Some((step, _)) if step < next => at_once.push(id),
                Some(_) => after_this_step.push(id),
                None if ends_inside && track.last_step() > next => after_this_step.push(id),
                // Its ticket stands, so that a reservation which keeps changing cannot void each
                // plan to get it out.
                None if ends_inside => self.robot_mut(id).into_iter().for_each(|robot| robot.ending = None),
                None => {}
            }
        }
        if !braking.is_empty() {
            self.brake(&braking);
        }
        self.hold_back(&at_once, from, Setback::Stop);
        self.hold_back(&after_this_step, next, Setback::Stop);
        self.unchecked = self.robots.len() as RobotId;
        self.check_orders();
    }

    /// Works out again which of the robots near `space` rest in conflict with a held motion.
    fn update_pins(&mut self, space: &NoFly) {
        for id in self.robots_near(space) {
            let (Some(robot), Some(track)) = (&mut self.robots[id as usize], self.airspace.track(id)) else {
                continue;
            };
            robot.is_pinned =
                self.zones.no_fly.is_held(self.problem.world(), robot.kind, &Segment::at(track.end()));
        }
    }

    /// Does one slice of the work of finding the orders that closed space has made impossible, and
    /// aborts them. This thread also steers drones, so it must not do it all at once.
    pub(super) fn check_orders(&mut self) {
        if self.zones.label_slice() {
            self.unchecked = self.robots.len() as RobotId;
        }
        let (mut checks, mut doomed) = (0, Vec::new());
        while checks < CHECKS_PER_SLICE && self.unchecked > 0 {
            self.unchecked -= 1;
            let id = self.unchecked;
            let Some(robot) = self.robot(id) else { continue };
            checks += 1 + robot.goals.len();
            let mut from = self.whereabouts(id);
            let verdict = robot
                .goals
                .iter()
                .chain(&robot.home)
                .try_for_each(|goal| self.require_way(robot.kind, from.replace(*goal), goal));
            doomed.extend(verdict.err().map(|refusal| (id, refusal)));
        }
        for (id, refusal) in doomed.into_iter().rev() {
            // Nobody waits for the end of the scenario's orders, and the flight must not count as done.
            let is_unheard =
                self.zones.closed.solid() > 0 && self.robot(id).is_some_and(|it| it.follows_scenario);
            let why = is_unheard.then(|| refusal.to_string());
            self.redirect(id, Vec::new(), None, |order| Event::Aborted(order, refusal));
            why.into_iter().for_each(|why| self.report_lost_goal(id, why));
        }
    }
}
