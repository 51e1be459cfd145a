//! The values that the live planner is tuned by, and switches to measure each mechanism's worth.
//! Distances are in moves on the roadmap, unless a name gives a unit. A *stride* is the distance that is flown
//! freely in a step at full speed.

use std::ops::Range;

use hplan_search::Tolls;
use hplan_world::Steps;

pub(crate) struct Tuning {
    // Windows.
    /// How far a cell's roadmap reaches beyond its border. With no more vertices than `small_roadmap` in
    /// all, it reaches a whole window.
    pub(crate) halo: Steps,
    pub(crate) small_roadmap: usize,
    /// A path reaches at most this far towards its goal, and is extended when `renewal` steps are left.
    pub(crate) window: Steps,
    pub(crate) renewal: Steps,
    /// How far a robot may back away from its goal to get round another, besides twice its own width. Ending
    /// a path short of its window costs as much, and joined cells part once their robot has gained as much.
    pub(crate) detour: Steps,

    // Sharing the processors.
    /// Up to this many robots, every cell is asked in every round and improves its paths. In a larger
    /// fleet each cell has its turn in one of `turns` rounds. Joined cells hold no more robots than this either.
    pub(crate) small_fleet: usize,
    pub(crate) turns: u64,
    /// The most robots in a round whose cells are asked out of turn.
    pub(crate) out_of_turn: usize,
    /// The work of LNS for each robot in a round.
    pub(crate) lns_work: u64,
    /// The most vertices that a search for a way expands, where it is only a hint or a diagnosis.
    pub(crate) expansions: usize,

    // Jams.
    /// The rounds without progress after which a robot that cannot advance is left to LaCAM. After
    /// `long_wait`, so is one that only goes to and fro.
    pub(crate) short_wait: u32,
    pub(crate) long_wait: u32,
    /// LaCAM's least work for each robot.
    pub(crate) lacam_work: u64,
    /// On a small roadmap, all cells are joined for a round in which so many robots need new paths.
    pub(crate) mass_start: usize,
    /// Blocked or refused rounds after which cells are joined, and again after each as many more. A
    /// `long_wait` with plans that gain nothing counts as much. After as many fruitless joins, size is no bar.
    pub(crate) setbacks_to_join: u32,
    /// Rounds in a queue that count as much.
    pub(crate) queued_to_join: u32,
    /// What happened within so many rounds is recent. A queue moves if a robot in it has got closer since, and a
    /// robot's troubles are forgotten only after it has been idle for as long.
    pub(crate) recent: u32,

    // Stuck and failing robots.
    /// Rounds without getting closer after which a robot is stuck. The fleet is if no robot does.
    pub(crate) patience: Steps,
    /// A robot in a queue that moves is given this many times as long. After that it is being starved.
    pub(crate) queue_patience: Steps,
    /// A robot that has gained nothing for this many rounds is reported as waiting.
    pub(crate) waiting_after: u32,
    /// A robot whose moves fail this often in a row is taken to have stopped, and is planned around.
    pub(crate) failures_to_halt: u32,
    /// It is given another try after twice as long each time, up to this many steps.
    pub(crate) longest_halt: Steps,

    // Pacing.
    /// A cell's lag is the longest of this many of its last answer times, without the outliers.
    pub(crate) remembered_answers: usize,
    /// An answer time is an outlier if it is this many times that of the newest round answered. So a
    /// cell that has been held up is prompt again as soon as it has answered one round promptly.
    pub(crate) outlier: f64,
    /// Cells whose lags are at most this many times the median share the longest of them, so that
    /// neighbours plan from the same step.
    pub(crate) usual_spread: f64,
    /// The committed stretch covers a cell's lag this many times.
    pub(crate) lag_margin: f64,
    /// A cell that misses this many deadlines in a row is taken to be away, and not just unlucky.
    pub(crate) misses_when_away: u32,

    // Crowds.
    /// A crowd has at least so many robots, and fewer vertices for each than `crowd_spacing`.
    pub(crate) least_crowd: usize,
    pub(crate) crowd_spacing: usize,
    /// The steps that each robot in a crowd looks ahead, and the passes of LNS over those plans in a step.
    pub(crate) lookahead: usize,
    pub(crate) refinements: u32,
    /// What traffic adds to a move.
    pub(crate) tolls: Tolls,
    /// Tolls are brought up to date when one robot in this many has a new goal.
    pub(crate) reweigh_share: usize,

    // Routing.
    /// The most robots that the router is asked about in a round, and the most moves of new routes.
    pub(crate) trips: usize,
    pub(crate) routed_moves: Steps,

    // Free flight: what a trajectory keeps to.
    /// The shares of its speed, acceleration and jerk limits that a trajectory is planned with. What is left
    /// of the last two lets a robot brake in the middle of a turn.
    pub(crate) limit_shares: [f64; 3],
    /// What the optimizer tries to keep between a body and an obstacle, and between two robots' separation.
    pub(crate) buffer_m: f64,
    /// A goal that is not the last counts as passed within this distance.
    pub(crate) via_m: f64,

    // Free flight: how far ahead it is planned.
    /// A trajectory reaches this far beyond its cell, at full speed. A guide foresees movers for as long.
    pub(crate) halo_s: f64,
    /// It has no more steps than this at full speed.
    pub(crate) max_horizon_steps: f64,
    /// It is extended once it has less than the first of these left, besides its braking. With less than the
    /// second, its cell is asked out of turn. While its robot has no route, it reaches only the first.
    pub(crate) renewal_s: f64,
    pub(crate) urgent_s: f64,

    // Free flight: the optimizer.
    /// The weight of the penalties for each control point, against a pull of weight 1. They must outweigh the
    /// pulls on all later points together.
    pub(crate) penalty: f64,
    /// The weight of acceleration as such. Of two equally fast trajectories, the gentler is tracked better.
    pub(crate) effort: f64,
    /// How far, in strides, control points may move before the separating planes are fitted again.
    pub(crate) trust: f64,

    // Free flight: drafts.
    /// How many variations of its guide a robot tries, and how far they swerve, in widths of its separation.
    pub(crate) variations: usize,
    pub(crate) swerve: Range<f64>,
    /// A search goes through no more goals than this.
    pub(crate) searched_legs: usize,
    /// A trajectory that is no later than the first of these is not worth a search. A robot that is later than
    /// the second may be in a jam.
    pub(crate) good_enough_s: f64,
    pub(crate) jammed_s: f64,

    // Free flight: improvement.
    /// Arrival times count by this power, so that late robots count for more and the fleet is done soon.
    pub(crate) lateness_power: i32,
    /// The most robots that are planned again together, as a rule and in a jam.
    pub(crate) group: usize,
    pub(crate) jam_group: usize,
    /// A cell gives up for the turn after this many fruitless tries for each of its robots.
    pub(crate) fruitless_tries: usize,

    // Free flight: budgets. A unit of work takes about a fifth of a microsecond.
    /// For one robot's trajectory, and for the search within that.
    pub(crate) plan_work: u64,
    pub(crate) search_work: u64,
    /// For improvement, by all the cells together in one turn each. A cell whose share would not pay for a search
    /// improves nothing, and does not look for shorter guides.
    pub(crate) fleet_work: u64,

    // Free flight: movers.
    /// A mover's velocity is measured over at least this long.
    pub(crate) velocity_window_s: f64,
    /// It is expected to keep that velocity for this long beyond the committed stretch, and a robot's braking.
    pub(crate) foresight_s: f64,
    /// Among movers, cells are asked more often and plans last less long. So each turn improves this many times less.
    pub(crate) mover_thrift: u64,
    /// It stands once it has kept below this share of its limit for this long. Unseen for as long, it is lost.
    pub(crate) still_share: f64,
    pub(crate) still_s: f64,
    /// The steps in which a berth narrows, from that for a robot at full speed to that for the slowest.
    pub(crate) berth_levels: u32,
    /// A plan keeps a wider berth than it needs, by what the mover covers in this time.
    pub(crate) spare_berth_s: f64,
}

pub(crate) const TUNING: Tuning = Tuning {
    halo: 12,
    small_roadmap: 5000,
    window: 32,
    renewal: 9,
    detour: 8,
    small_fleet: 400,
    turns: 6,
    out_of_turn: 1000,
    lns_work: 6000,
    expansions: 1500,
    short_wait: 2,
    long_wait: 12,
    lacam_work: 2000,
    mass_start: 12,
    setbacks_to_join: 3,
    queued_to_join: 30,
    recent: 20,
    patience: 150,
    queue_patience: 10,
    waiting_after: 5,
    failures_to_halt: 3,
    longest_halt: 64,
    remembered_answers: 16,
    outlier: 4.0,
    usual_spread: 1.5,
    lag_margin: 1.15,
    misses_when_away: 6,
    least_crowd: 40,
    crowd_spacing: 9,
    lookahead: 16,
    refinements: 3,
    tolls: Tolls { oncoming: 1.2, crowding: 0.8, parking: 0.8 },
    reweigh_share: 16,
    trips: 4096,
    routed_moves: 400_000,
    limit_shares: [0.985, 0.9, 0.9],
    buffer_m: 0.016,
    via_m: 0.095,
    halo_s: 4.0,
    max_horizon_steps: 250.0,
    renewal_s: 2.0,
    urgent_s: 0.8,
    penalty: 40.0,
    effort: 0.3,
    trust: 0.75,
    variations: 8,
    swerve: 0.0..4.0,
    searched_legs: 3,
    good_enough_s: 1.0,
    jammed_s: 3.0,
    lateness_power: 4,
    group: 4,
    jam_group: 16,
    fruitless_tries: 4,
    plan_work: 150_000,
    search_work: 20_000,
    fleet_work: 1_600_000,
    velocity_window_s: 0.19,
    foresight_s: 1.8,
    mover_thrift: 6,
    still_share: 0.1,
    still_s: 1.0,
    berth_levels: 3,
    spare_berth_s: 0.15,
};

/// A part of the grid planner that can be switched off, to measure what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    /// Large neighbourhood search.
    Lns,
    /// LaCAM for robots that get nowhere.
    Fallback,
    /// PIBT for a crowd.
    Crowds,
    /// The tolls that guide a crowd.
    Guidance,
    /// A crowd's look-ahead.
    Lookahead,
}
