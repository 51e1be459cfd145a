//! The values that free flight is tuned by. A *stride* is the distance flown in a step at full speed.

use std::ops::Range;

// What a trajectory keeps to.

/// The shares of its speed, acceleration and jerk limits that a trajectory is planned with. What is left
/// of the last two lets a robot brake in the middle of a turn.
pub(super) const LIMIT_SHARES: [f64; 3] = [0.985, 0.9, 0.9];
/// What the optimizer tries to keep between a body and an obstacle, and between two robots' separation.
pub(super) const OBSTACLE_BUFFER_M: f64 = 0.012;
pub(super) const ROBOT_BUFFER_M: f64 = 0.02;
/// A goal that is not the last counts as passed within the first of these, and is aimed at within the second.
pub(crate) const VIA_M: f64 = 0.095;
pub(super) const VIA_AIM_M: f64 = 0.06;

// How far ahead it is planned.

/// A trajectory reaches this far beyond its cell, at full speed.
pub(super) const HALO_S: f64 = 4.0;
/// It reaches only this far while its robot has no route.
pub(super) const UNROUTED_S: f64 = 1.5;
/// It has no more steps than this at full speed.
pub(super) const MAX_HORIZON_STEPS: f64 = 250.0;
/// It is extended once it has less than the first of these left, besides its braking. With less than the
/// second, its cell is asked out of turn.
pub(super) const RENEWAL_S: f64 = 2.0;
pub(crate) const URGENT_S: f64 = 0.8;

// The optimizer.

/// The weight of the penalties for each control point, against a pull of weight 1. They must outweigh the
/// pulls on all later points together.
pub(super) const PENALTY: f64 = 40.0;
/// The weight of acceleration as such. Of two equally fast trajectories, the gentler is tracked better.
pub(super) const EFFORT: f64 = 0.3;
/// How far, in strides, control points may move before the separating planes are fitted again.
pub(super) const TRUST: f64 = 0.75;

// Drafts.

/// How many variations of its guide a robot tries, and how far they swerve, in widths of its separation.
pub(super) const VARIATIONS: usize = 8;
pub(super) const SWERVE: Range<f64> = 0.0..4.0;
/// A search goes through no more goals than this.
pub(super) const SEARCHED_LEGS: usize = 3;
/// A trajectory that is no later than the first of these is not worth a search, and one that is no later
/// than the second is not worth improving. A robot that is later than the third may be in a jam.
pub(super) const GOOD_ENOUGH_S: f64 = 1.0;
pub(super) const ON_TIME_S: f64 = 0.3;
pub(super) const JAMMED_S: f64 = 3.0;

// Improvement.

/// Arrival times count by this power, so that late robots count for more and the fleet is done soon.
pub(super) const LATENESS_POWER: i32 = 4;
/// The most robots that are planned again together, as a rule and in a jam.
pub(super) const GROUP: usize = 4;
pub(super) const JAM_GROUP: usize = 16;
/// A cell gives up for the turn after this many fruitless tries for each of its robots.
pub(super) const PATIENCE: usize = 4;

// Budgets. A unit of work takes about a fifth of a microsecond.

/// For one robot's trajectory, and for the search within that.
pub(super) const PLAN_WORK: u64 = 150_000;
pub(super) const SEARCH_WORK: u64 = 20_000;
/// For improvement, by all the cells together in one turn each.
pub(super) const FLEET_WORK: u64 = 1_600_000;
/// A cell whose share of that is less than this improves nothing, and does not look for shorter guides.
pub(super) const LEAST_SPARE_WORK: u64 = 24_000;
/// A robot that has got no closer for this many turns is left to the grid planner.
pub(super) const FALLBACK_AFTER: u32 = 2;
/// A plan of the grid planner's may have this many moves more than twice its robot's way, and one more for
/// each turn that the robot has waited.
pub(super) const LONG_FALLBACK: u32 = 30;

// Movers.

/// A mover's velocity is measured over at least this long.
pub(crate) const VELOCITY_WINDOW_S: f64 = 0.19;
/// It is expected to keep that velocity for this long beyond the committed stretch, and a robot's braking.
pub(super) const FORESIGHT_S: f64 = 1.8;
/// To make way, a robot that has arrived allows the time to fly across the widest berth, and so many times its
/// braking. It puts that off a little, as the mover may turn aside, and never allows more than the longest.
pub(super) const DODGE_STOPS: f64 = 1.5;
pub(super) const DODGE_DELAY_S: f64 = 0.3;
pub(super) const LONGEST_DODGE_S: f64 = 10.0;
/// A mover is foreseen for at least this much longer than that.
pub(super) const SPARE_FORESIGHT_S: f64 = 0.4;
/// A guide passes over wherever a mover could get to in this time, if it can climb there at this slope.
pub(super) const ROAMING_S: f64 = 4.0;
pub(super) const CLIMB_SLOPE: f64 = 1.0;
/// Among movers, cells are asked more often and plans last less long. So each turn improves this many times less.
pub(super) const MOVER_THRIFT: u64 = 6;
/// It stands once it has kept below this share of its limit for this long.
pub(crate) const STILL_SHARE: f64 = 0.1;
pub(crate) const STANDING_S: f64 = 1.0;
/// After so long without a sighting, nothing is expected of it.
pub(crate) const LOST_S: f64 = 1.0;
/// The steps in which a berth narrows, from that for a robot at full speed to that for the slowest.
pub(super) const BERTH_LEVELS: u32 = 3;
/// A plan keeps a wider berth than it needs, by what the mover covers in this time.
pub(super) const SPARE_BERTH_S: f64 = 0.15;
