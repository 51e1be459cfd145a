//! Formations. Their places are assigned here, and each is then an ordinary goal of one robot.

use hplan_world::{FlownFormation, Kind, MAX_PLACES, Point, Steps};
use rustc_hash::FxHashSet;

use super::airspace::Setback;
use super::robot::Robot;
use super::{Event, Executor, Order, Refusal, RobotId};

/// A formation that is not complete yet.
#[derive(Debug)]
struct Forming {
    order: Order,
    members: Vec<RobotId>,
    /// Its place in the history.
    slot: usize,
}

#[derive(Debug, Default)]
pub(super) struct Formations {
    forming: Vec<Forming>,
    /// How many of the scenario's have been begun or given up, and the order of the one under way.
    begun: usize,
    scripted: Option<Order>,
    /// The order and places of the one that was begun last.
    latest: Option<(Order, Vec<Point>)>,
}

impl Executor {
    /// Sends one of `robots` to each of `places`, so that the last arrives early. No names mean the whole fleet.
    /// Those that are not needed go on as they were. Returns one order for all, and who is to take each place.
    ///
    /// The order is completed when all are at rest on their places at once. If one of them gets other goals or
    /// cannot get there, it ends for that reason, and the others still fly to their places.
    pub fn form(&mut self, robots: &[&str], places: &[Point]) -> Result<(Order, Vec<String>), Refusal> {
        let mut candidates: Vec<RobotId> =
            robots.iter().map(|name| self.id_of(name)).collect::<Result<_, _>>()?;
        candidates
            .extend(self.fleet().filter(|(_, it)| robots.is_empty() && !it.is_retired).map(|(id, _)| id));
        candidates.sort_unstable();
        candidates.dedup();
        let (members, places) = self.cast(&candidates, places)?;
        Ok(self.begin_formation(members, places, self.step(), Event::Preempted))
    }

    /// The order and the places of the formation that was begun last.
    #[doc(hidden)]
    pub fn latest_formation(&self) -> Option<&(Order, Vec<Point>)> {
        self.formations.latest.as_ref()
    }

    /// The robots that are carrying out an order, each with how many goals it has left. None are, once it is over.
    #[doc(hidden)]
    pub fn robots_of(&self, order: Order) -> Vec<(RobotId, usize)> {
        let forming = self.formations.forming.iter().filter(|forming| forming.order == order);
        let robots = forming.flat_map(|forming| &forming.members).chain(self.by_order.get(&order));
        robots.filter_map(|&id| Some((id, self.robot(id)?.goals.len()))).collect()
    }

    /// The places as the planner will take them, and the robot for each.
    fn cast(&self, candidates: &[RobotId], places: &[Point]) -> Result<(Vec<RobotId>, Vec<Point>), Refusal> {
        let (world, most) = (self.problem.world(), candidates.len().min(MAX_PLACES));
        if !(1..=most).contains(&places.len()) {
            return Err(Refusal::Invalid(format!(
                "a formation of these robots has 1 to {most} places, not {}",
                places.len()
            )));
        }
        let places: Vec<Point> =
            places.iter().map(|it| self.require_open(0, it)).collect::<Result<_, _>>()?;
        world.overlap_among(&places).map_or(Ok(()), |why| Err(Refusal::Invalid(why)))?;
        for place in &places {
            let outsider = self.residents(0, place).find(|(id, _)| candidates.binary_search(id).is_err());
            outsider.map_or(Ok(()), |(_, robot)| Err(Refusal::Taken(*place, robot.name.clone())))?;
        }
        let whereabouts = |&id: &RobotId| Some((id, (self.kind_of(id), self.whereabouts(id)?)));
        let (ids, robots): (Vec<RobotId>, Vec<(Kind, Point)>) =
            candidates.iter().filter_map(whereabouts).unzip();
        let [sides, far_sides] =
            [robots.clone(), places.iter().map(|&place| (0, place)).collect()].map(|points| {
                points.iter().map(|(kind, point)| self.zones.side_of(*kind, point)).collect::<Vec<_>>()
            });
        let is_on_its_side =
            |place: usize, robot: usize| sides[robot].zip(far_sides[place]).is_none_or(|(a, b)| a == b);
        let takers = world.assign_places(&robots, &places, is_on_its_side);
        let member = |(taker, place): (Option<usize>, &Point)| {
            taker.map(|it| ids[it]).ok_or(Refusal::Unreachable(*place))
        };
        Ok((takers.into_iter().zip(&places).map(member).collect::<Result<_, _>>()?, places))
    }

    fn begin_formation(
        &mut self,
        members: Vec<RobotId>,
        points: Vec<Point>,
        step: Steps,
        end: fn(Order) -> Event,
    ) -> (Order, Vec<String>) {
        let (order, mut robots) = (Order(self.next_serial()), Vec::new());
        let chosen: FxHashSet<RobotId> = members.iter().copied().collect();
        let residents = points.iter().flat_map(|place| self.residents(0, place)).map(|(id, _)| id);
        let evicted: Vec<RobotId> = residents.filter(|id| !chosen.contains(id)).collect();
        evicted.into_iter().for_each(|id| self.redirect(id, Vec::new(), None, end));
        for (&id, &place) in members.iter().zip(&points) {
            self.redirect(id, vec![place], None, end);
            let Some(robot) = self.robot_mut(id) else { continue };
            robot.formation = Some(order);
            robots.push(robot.name.clone());
        }
        self.formations.latest = Some((order, points.clone()));
        let from = f64::from(step) * self.problem.settings().step_s;
        let slot = self.log.history.begin_formation(FlownFormation {
            points,
            robots: robots.clone(),
            from,
            complete: None,
        });
        self.formations.forming.push(Forming { order, members, slot });
        (order, robots)
    }

    /// Forgets a formation that is over, and returns it. If it was the scenario's, and is not
    /// `is_complete`, so are the scenario's later ones.
    fn disband(&mut self, order: Order, is_complete: bool) -> Option<Forming> {
        let index = self.formations.forming.iter().position(|forming| forming.order == order)?;
        let forming = self.formations.forming.remove(index);
        for &id in &forming.members {
            self.robot_mut(id).into_iter().for_each(|robot| robot.formation = None);
        }
        if self.formations.scripted.take_if(|scripted| *scripted == order).is_some() && !is_complete {
            tracing::info!("formations[{}] is given up, with those after it", self.formations.begun - 1);
            self.formations.begun = self.problem.formations().len();
        }
        Some(forming)
    }

    /// Takes a robot out of its formation, which ends that. Returns its order.
    pub(super) fn leave_formation(&mut self, id: RobotId) -> Option<Order> {
        Some(self.disband(self.robot(id)?.formation?, false)?.order)
    }

    /// Stops the robots of a formation, if this is the order of one.
    pub(super) fn cancel_formation(&mut self, order: Order) {
        let Some(Forming { members, .. }) = self.disband(order, false) else { return };
        members.iter().for_each(|&id| self.redirect(id, Vec::new(), None, Event::Cancelled));
        self.hold_back(&members, self.steps_begun(), Setback::Stop);
        self.announce(Event::Cancelled(order));
    }

    /// The step from which a robot rests where it is to stay, if nothing can change that any more.
    fn settles_at(&self, id: RobotId, robot: &Robot) -> Option<Steps> {
        let track = self.airspace.track(id).filter(|_| robot.entry.is_none() && robot.gave_up.is_none())?;
        let is_there =
            robot.goals.len() <= 1 && !robot.leaves && robot.home.is_none_or(|home| home == track.end());
        let rest_step = if self.flies_freely() { track.rest_step() } else { track.last_step() };
        (is_there && track.last_step() <= self.steps_begun()).then_some(rest_step.max(self.step()))
    }

    fn all_settle_at(&self, mut robots: impl Iterator<Item = RobotId>) -> Option<Steps> {
        robots.try_fold(self.step(), |step, id| Some(self.settles_at(id, self.robot(id)?)?.max(step)))
    }

    /// Whether any of the scenario's formations is still to be completed.
    pub(super) fn is_showing(&self) -> bool {
        self.formations.scripted.is_some() || self.formations.begun < self.problem.formations().len()
    }

    /// Runs once in each step.
    pub(super) fn review_formations(&mut self) {
        let (step, next) = (self.step(), self.formations.begun);
        // The next is ordered as soon as the fleet is sure to come to rest, so that it is planned by then.
        let goes_on = next < self.problem.formations().len() && !self.is_held();
        let sets_off = goes_on.then(|| self.all_settle_at(self.fleet().map(|(id, _)| id))).flatten();
        let completion = |Forming { order, members, .. }: &Forming| {
            let now = self.all_settle_at(members.iter().copied()).filter(|&settles| settles <= step);
            Some((*order, now.or(sets_off.filter(|_| self.formations.scripted == Some(*order)))?))
        };
        for (order, step) in self.formations.forming.iter().filter_map(completion).collect::<Vec<_>>() {
            let Some(Forming { slot, .. }) = self.disband(order, true) else { continue };
            self.log.history.complete_formation(slot, f64::from(step) * self.problem.settings().step_s);
            self.announce(Event::Completed(order));
        }
        if let Some(step) = sets_off.filter(|_| self.formations.forming.is_empty()) {
            self.begin_scripted(next, step);
        }
    }

    /// Begins one of the scenario's formations, from the step at which the fleet is at rest.
    fn begin_scripted(&mut self, index: usize, step: Steps) {
        let fleet: Vec<RobotId> =
            self.fleet().filter(|(_, robot)| !robot.is_retired).map(|(id, _)| id).collect();
        let (members, places) = match self.cast(&fleet, &self.problem.formations()[index]) {
            Ok(cast) => cast,
            Err(refusal) => {
                self.formations.begun = self.problem.formations().len();
                let why = format!("in formations[{index}], {refusal}");
                return fleet.first().into_iter().for_each(|&id| self.report_lost_goal(id, why.clone()));
            }
        };
        let arriving: usize = members.iter().filter_map(|&id| Some(self.robot(id)?.goals.len())).sum();
        self.log.stats.goals_reached += arriving as u64;
        self.fixed_until = self.fixed_until.max(step);
        let (order, _) = self.begin_formation(members.clone(), places, step, Event::Completed);
        for id in members {
            self.robot_mut(id).into_iter().for_each(|robot| robot.follows_scenario = true);
        }
        (self.formations.begun, self.formations.scripted) = (index + 1, Some(order));
    }
}
