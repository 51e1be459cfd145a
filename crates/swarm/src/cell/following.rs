//! Robots that are on schedule need no search. Each is given its schedule up to its gate or goal,
//! cut short where it would meet a track that does not yet go on.

use std::borrow::Cow;

use hplan_cells::Partition;
use hplan_world::{Bounds, Kind, Segment, Steps, Track, World};

use super::outsiders::possible_kinds;
use crate::wire::{Charge, Ending, Plan, View};

/// When a robot with no schedule has stood still for this many rounds, all are planned together.
const PATIENCE: u32 = 4;

/// A robot's whole track from the view's first step, as far as it is known to be clear.
struct Course<'a> {
    kind: Kind,
    track: Cow<'a, Track>,
    /// It holds the track, however that is cut.
    space: Bounds,
    /// For one that follows its schedule: its charge, and why its track ends where it does.
    follower: Option<(&'a Charge, Ending)>,
}

/// Plans for the robots that need no search, and a view of the others, if there are any.
pub(super) fn follow<'a>(partition: &Partition, view: &'a View) -> (Vec<Plan>, Option<Cow<'a, View>>) {
    let is_stalled = |charge: &Charge| {
        charge.schedule.is_none() && charge.waited >= PATIENCE && charge.track.points.len() == 1
    };
    let is_search_alone = view.robots.iter().all(|charge| charge.schedule.is_none())
        && !view.robots.iter().all(|charge| is_parked(view, charge));
    if !view.joined.is_empty() || is_search_alone || view.robots.iter().any(is_stalled) {
        return (Vec::new(), Some(Cow::Borrowed(view)));
    }
    let mut follows: Vec<bool> = view.robots.iter().map(|charge| !is_parked(view, charge)).collect();
    let courses = loop {
        let own = view.robots.iter().zip(&follows).map(|(charge, &follows)| {
            let course = follows.then(|| Course::on_schedule(partition, view, charge)).flatten();
            course.unwrap_or_else(|| Course::fixed(partition.kind_of(charge.anchor), &charge.track))
        });
        let others = view.reserved.iter().chain(&view.passing).flat_map(|track| {
            possible_kinds(partition, view, track).into_iter().map(move |kind| Course::fixed(kind, track))
        });
        let mut courses: Vec<Course> = own.chain(others).collect();
        match cut_to_safety(partition.world(), &mut courses, view.from_step) {
            Ok(()) => break courses,
            Err(index) => follows[index] = false,
        }
    };
    let mut plans: Vec<Plan> = courses.iter().filter_map(Course::plan).collect();
    let rest = view.robots.iter().zip(&courses).filter(|(_, course)| course.follower.is_none());
    let rest = rest.map(|(charge, _)| charge);
    if rest.clone().all(|charge| is_parked(view, charge)) {
        let stay = |&Charge { robot, ticket, .. }| Plan {
            robot,
            ticket,
            track: None,
            ending: Ending::Goal,
            to_go: Some(0),
        };
        plans.extend(rest.map(stay));
        return (plans, None);
    }
    let mut others = View { robots: rest.cloned().collect(), ..view.clone() };
    for course in courses {
        match course.follower {
            Some((_, Ending::Goal)) => others.reserved.push(course.track.into_owned()),
            Some(_) => others.passing.push(course.track.into_owned()),
            None => {}
        }
    }
    (plans, Some(Cow::Owned(others)))
}

/// Whether a robot rests at its goal, and nothing in the view could ask it to leave.
fn is_parked(view: &View, charge: &Charge) -> bool {
    let is_there = |track: &Track| Some(&track.points[..]) == charge.goal.as_ref().map(std::slice::from_ref);
    is_there(&charge.track)
        && charge.schedule.as_ref().is_none_or(is_there)
        && view.keep_clear.is_empty()
        && view.no_fly.is_empty()
}

/// Cuts each follower's track until none conflicts with another track. It fails with a follower that
/// cannot keep to its schedule.
fn cut_to_safety(world: &World, courses: &mut [Course], from_step: Steps) -> Result<(), usize> {
    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        for index in 0..courses.len() {
            let (own, Some((charge, _))) = (&courses[index], courses[index].follower) else { continue };
            let around = own.space.grown(world.spacing().reach());
            let near = courses
                .iter()
                .enumerate()
                .filter(|(other, course)| *other != index && course.space.meets(&around));
            let near: Vec<&Course> = near.map(|(_, course)| course).collect();
            let last = own.last_safe_step(world, charge.free_from, &near).ok_or(index)?;
            if last == own.track.last_step() {
                continue;
            }
            // No later round can plan the first step.
            if last == from_step {
                return Err(index);
            }
            courses[index].track = Cow::Owned(own.track.until(last));
            (courses[index].follower, is_settled) = (Some((charge, Ending::Queued)), false);
        }
    }
    Ok(())
}

impl<'a> Course<'a> {
    fn new(kind: Kind, track: Cow<'a, Track>, follower: Option<(&'a Charge, Ending)>) -> Self {
        Self { kind, space: track.bounds(), track, follower }
    }

    fn fixed(kind: Kind, track: &'a Track) -> Self {
        Self::new(kind, Cow::Borrowed(track), None)
    }

    /// The charge's schedule as far as it is in this cell, unless that is of no use.
    fn on_schedule(partition: &Partition, view: &View, charge: &'a Charge) -> Option<Self> {
        let (world, kind) = (partition.world(), partition.kind_of(charge.anchor));
        let mut track = charge.track.until(charge.free_from);
        let schedule = charge.schedule.as_ref().filter(|schedule| {
            (schedule.first_step, schedule.points[0]) == (charge.free_from, track.end())
        })?;
        track.points.extend(&schedule.points[1..]);
        let head =
            partition.vertex_for(kind, &track.end()).filter(|&end| partition.cell_of(end) != view.cell);
        let ending = match head {
            Some(head) if schedule.points.len() > 1 => {
                track.points.pop();
                // A link is no gate: the robot changes owner once it is at the link's end.
                let tail = partition.vertex_for(kind, &track.end());
                let is_gate = tail.is_some_and(|tail| partition.neighbours(tail).contains(&head));
                if is_gate { Ending::Gate(head) } else { Ending::Queued }
            }
            None if Some(track.end()) == charge.goal => Ending::Goal,
            None if schedule.points.len() > 2 => Ending::Queued,
            _ => return None,
        };
        let is_closed = |motion: Segment| {
            view.no_fly.iter().any(|bounds| world.enters(&motion, bounds))
                || view.held.iter().any(|held| world.conflict((kind, &motion), (0, held)))
        };
        let mut motions = schedule.points.windows(2).map(|pair| Segment::new(pair[0], pair[1]));
        let is_barred = view.keep_clear.iter().any(|clear| world.spacing().overlap(&track.end(), clear));
        let is_open = !is_barred && !motions.any(is_closed);
        is_open.then(|| Self::new(kind, Cow::Owned(track), Some((charge, ending))))
    }

    fn meets(&self, world: &World, step: Steps, (kind, motion): (Kind, &Segment)) -> bool {
        self.track.motion(step).is_some_and(|own| world.conflict((self.kind, &own), (kind, motion)))
    }

    /// The last step to which it can fly, and then rest. Other followers will be cut for its sake.
    fn last_safe_step(&self, world: &World, free_from: Steps, near: &[&Self]) -> Option<Steps> {
        let is_blocked = |&step: &Steps| {
            let motion = Segment::new(self.track.at(step), self.track.at(step + 1));
            near.iter().any(|other| other.meets(world, step, (self.kind, &motion)))
        };
        let can_rest = |&from: &Steps| {
            let rest = Segment::at(self.track.at(from));
            near.iter().all(|other| {
                let fixed_until = match other.follower {
                    Some((charge, _)) => charge.free_from,
                    None => other.track.last_step().max(from) + 1,
                };
                !(from..fixed_until).any(|step| other.meets(world, step, (self.kind, &rest)))
            })
        };
        let last = self.track.last_step();
        (free_from..=(free_from..last).find(is_blocked).unwrap_or(last)).rfind(can_rest)
    }

    fn plan(&self) -> Option<Plan> {
        let (charge, ending) = self.follower?;
        let mut track = self.track.since(charge.free_from);
        track.trim();
        let is_new = track != charge.track.since(charge.free_from);
        let to_go = Some(charge.route.len() as Steps);
        Some(Plan {
            robot: charge.robot,
            ticket: charge.ticket,
            track: is_new.then_some(track),
            ending,
            to_go,
        })
    }
}
